"""server.py [DIRECTORY]: serves it on loopback, or with none accepts and never answers."""
import functools
import http.server
import socket
import sys

if len(sys.argv) > 1:
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=sys.argv[1])
    server = http.server.HTTPServer(("127.0.0.1", 0), handler)
    print(f"port {server.server_port}\nready", flush=True)
    server.serve_forever()

listener = socket.create_server(("127.0.0.1", 0))
print(f"port {listener.getsockname()[1]}\nready", flush=True)
held = []
while True:
    held.append(listener.accept())
    print("connected", flush=True)
