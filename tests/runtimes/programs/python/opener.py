"""Opens files from code that is made and dropped, so that its addresses are used again."""
for number in range(10, 40):
    source = "\n" * number + f"def open_{number}(): open('/dev/null').close()\nopen_{number}()"
    scope = {}
    exec(compile(source, f"made_{number}.py", "exec"), scope)
    scope.clear()
