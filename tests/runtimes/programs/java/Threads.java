import java.util.function.BooleanSupplier;

/** What the programs here share. They are Java 8, and reach later features by reflection. */
final class Threads {
    interface Body {
        void run() throws Throwable;
    }

    private static Runnable checked(Body body) {
        return () -> {
            try {
                body.run();
            } catch (Throwable e) {
                e.printStackTrace();
                Runtime.getRuntime().halt(1);
            }
        };
    }

    static Thread start(String name, Body body) {
        Thread thread = new Thread(checked(body), name);
        thread.start();
        return thread;
    }

    /** Null before JDK 21. */
    static Thread startVirtual(Body body) throws Exception {
        try {
            return (Thread) Thread.class.getMethod("startVirtualThread", Runnable.class)
                    .invoke(null, checked(body));
        } catch (NoSuchMethodException e) {
            return null;
        }
    }

    static void until(BooleanSupplier condition) throws InterruptedException {
        while (!condition.getAsBoolean())
            Thread.sleep(1);
    }

    static void until(Thread thread, Thread.State state) throws InterruptedException {
        until(() -> thread.getState() == state);
    }

    static void stay() throws InterruptedException {
        Thread.sleep(Long.MAX_VALUE);
    }

    static void ready() throws InterruptedException {
        System.out.println("ready");
        stay();
    }
}
