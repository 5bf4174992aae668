import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executors;
import java.util.concurrent.SynchronousQueue;

/**
 * A healthy JVM with a sleeping thread for each kind of frame. The argument is how many more threads
 * to start. It needs -Xbatch, and Frames::gate must not be compiled.
 */
public class Frames {
    static class Shape {
        int sides() {
            return 3;
        }
    }

    static class Square extends Shape {
        int sides() {
            return 4;
        }
    }

    static Shape shape = new Shape();
    static Object garbage;

    static native void callBack(int times);

    static native void sleepWithoutRules();

    static void calledBack(int times) throws Exception {
        if (times > 0)
            callBack(times - 1);
        Threads.stay();
    }

    static void gate(int left) throws Exception {
        if (left == 0)
            Threads.stay();
    }

    static void inner(int left) throws Exception {
        gate(left);
    }

    static void middle(int left) throws Exception {
        inner(left);
    }

    static void byC1(int left) throws Exception {
        inner(left);
    }

    static void byC2(int left) throws Exception {
        middle(left);
    }

    static void inLoop() throws Exception {
        for (int left = 100000; left >= -9; left--)
            middle(left);
    }

    /** Its code relies on Shape having no subclass. */
    static int deoptimised(int left) throws Exception {
        middle(left);
        return shape.sides();
    }

    static void recurse(int depth) throws Exception {
        if (depth > 0)
            recurse(depth - 1);
        Threads.stay();
    }

    /** The steps in its table of lines are too large for one byte, and go backwards. */
    static void farLines() throws Exception {
        for (int i = 0;
                i < 2;
                Threads.stay()) {
            garbage = new long[] {i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i,
                i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i};
        }
    }

    static void sleeper(String name, Threads.Body body) throws Exception {
        Threads.until(Threads.start(name, body), Thread.State.TIMED_WAITING);
    }

    static void waiter(String name, Threads.Body body) throws Exception {
        Threads.until(Threads.start(name, body), Thread.State.WAITING);
    }

    static void startCompiled() throws Exception {
        sleeper("c1", () -> {
            for (int left = 1000; ; left--)
                byC1(left);
        });
        sleeper("c2", () -> {
            for (int left = 20000; ; left--)
                byC2(left);
        });
        sleeper("osr", Frames::inLoop);
        sleeper("deoptimised", () -> {
            for (int left = 20000; ; left--)
                deoptimised(left);
        });
        Class.forName("Frames$Square");
    }

    public static void main(String[] arguments) throws Exception {
        System.loadLibrary("frames");
        startCompiled();
        sleeper("a name that is much longer than the kernel's fifteen bytes", Frames::farLines);
        sleeper("caf\u00e9", () -> recurse(3));
        sleeper("\u7dda\u7a0b \ud83e\uddf5", () -> Frames.class
                .getDeclaredMethod("recurse", int.class).invoke(null, 0));
        sleeper("handle", () -> MethodHandles.lookup()
                .findStatic(Frames.class, "recurse", MethodType.methodType(void.class, int.class))
                .invoke(1));
        sleeper("jni", () -> callBack(2));
        Thread lost = Threads.start("without rules", Frames::sleepWithoutRules);
        Threads.until(() -> lost.getStackTrace().length > 0 && lost.getStackTrace()[0].isNativeMethod());
        waiter("wait", () -> {
            Object signal = new Object();
            synchronized (signal) {
                signal.wait();
            }
        });
        waiter("latch", new CountDownLatch(1)::await);
        waiter("hand-over", new SynchronousQueue<Object>()::take);
        Threads.until(Executors.newFixedThreadPool(1).submit(Thread::currentThread).get(),
                Thread.State.WAITING);
        for (int i = arguments.length > 0 ? Integer.parseInt(arguments[0]) : 0; i > 0; i--)
            Threads.start("extra-" + i, () -> recurse(10));
        /* A concurrent collector leaves stale pointers to what it has moved. */
        System.gc();
        Threads.ready();
    }
}
