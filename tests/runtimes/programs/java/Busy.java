/**
 * A thread that spends its time in calls: in prologues, epilogues, adapters and stubs. Its stack is
 * always the start of spin, one, two, three, four.
 */
public class Busy {
    interface Step {
        int two(int n);
    }

    static class A implements Step {
        public int two(int n) {
            return three(n) + 1;
        }
    }

    static class B implements Step {
        public int two(int n) {
            return three(n) + 2;
        }
    }

    static class C implements Step {
        public int two(int n) {
            return three(n) + 3;
        }
    }

    static final Step[] steps = {new A(), new B(), new C()};
    static final int[] source = new int[64];
    static int[] copy;

    static synchronized int four(int n) {
        if (n % 16 == 0) {
            copy = new int[source.length];
            System.arraycopy(source, 0, copy, 0, n % source.length);
        }
        return n % 64 == 1 ? (int) System.nanoTime() : n;
    }

    static int three(int n) {
        return four(n) + 1;
    }

    static int one(int n) {
        return steps[n % steps.length].two(n) + 1;
    }

    static void spin() {
        for (int n = 0; ; n = (n + 1) & 0xffff) {
            one(n);
            if (n == 0xffff)
                isWarm = true;
        }
    }

    static volatile boolean isWarm;

    public static void main(String[] arguments) throws Exception {
        Threads.start("busy", Busy::spin);
        Threads.until(() -> isWarm);
        Threads.ready();
    }
}
