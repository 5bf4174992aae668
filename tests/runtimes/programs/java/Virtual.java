import java.io.FileInputStream;
import java.io.InputStream;

/**
 * Virtual threads that have slept, and then block on their carriers by reading a FIFO. So most of
 * their frames are still on the heap. It prints their own stack traces.
 */
public class Virtual {
    static volatile boolean hasSlept;

    static int descend(int depth, long a, long b, long c, long d, long e, long f, InputStream fifo)
            throws Exception {
        if (depth > 0)
            return descend(depth - 1, b, c, d, e, f, a, fifo) + 1;
        return bottom(fifo);
    }

    static int bottom(InputStream fifo) throws Exception {
        if (fifo == null)
            return 0;
        Thread.sleep(1);
        hasSlept = true;
        return fifo.read();
    }

    static void startAndPrint(String path) throws Exception {
        InputStream fifo = new FileInputStream(path);
        hasSlept = false;
        Thread thread = Threads.startVirtual(() -> descend(200, 1, 2, 3, 4, 5, 6, fifo));
        if (thread == null)
            return;
        Threads.until(() -> hasSlept && thread.getStackTrace()[0].getMethodName().equals("read0"));
        StringBuilder trace = new StringBuilder("trace");
        for (StackTraceElement frame : thread.getStackTrace())
            trace.append(' ').append(frame.getClassName()).append('.').append(frame.getMethodName())
                    .append(':').append(Math.max(frame.getLineNumber(), 0));
        System.out.println(trace);
    }

    public static void main(String[] arguments) throws Exception {
        startAndPrint(arguments[0]);
        for (int i = 0; i < 200; i++)
            descend(200, 1, 2, 3, 4, 5, 6, null);
        startAndPrint(arguments[0]);
        Threads.ready();
    }
}
