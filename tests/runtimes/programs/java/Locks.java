import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.concurrent.locks.StampedLock;

/** A deadlock of each kind, between the threads KIND-a and KIND-b, and locks that have no owner. */
public class Locks {
    static class Account {}

    static class Slow {
        static {
            try {
                Threads.stay();
            } catch (InterruptedException e) {
                throw new AssertionError(e);
            }
        }
    }

    static void holding(Object lock, Threads.Body body) throws Throwable {
        if (lock instanceof Lock) {
            ((Lock) lock).lock();
            body.run();
            return;
        }
        synchronized (lock) {
            body.run();
        }
    }

    static void stuck(Thread thread, Object lock) throws Exception {
        Threads.until(thread, lock instanceof Lock ? Thread.State.WAITING : Thread.State.BLOCKED);
    }

    /** Thread a holds `first` and asks for `second`; b holds that and asks for `wanted`. */
    static void cross(String kind, Object first, Object second, Object wanted) throws Exception {
        Semaphore held = new Semaphore(0);
        Thread a = Threads.start(kind + "-a", () -> holding(first, () -> {
            held.release();
            Threads.until(() -> Locks.taken == second);
            holding(second, Threads::stay);
        }));
        held.acquire();
        Thread b = Threads.start(kind + "-b", () -> holding(second, () -> {
            taken = second;
            holding(wanted, Threads::stay);
        }));
        stuck(a, second);
        stuck(b, wanted);
    }

    static volatile Object taken;

    static void cross(String kind, Object first, Object second) throws Exception {
        cross(kind, first, second, first);
    }

    /** A monitor that has been waited on names its owner, rather than a place on a stack. */
    static Object inflated() throws Exception {
        Object lock = new Account();
        synchronized (lock) {
            lock.wait(1);
        }
        return lock;
    }

    /** Thread a has been woken, and needs the lock that b holds. jstack does not see these. */
    static void woken(String kind, Object lock, Threads.Body await, Threads.Body wake)
            throws Exception {
        Object outer = new Account();
        Threads.until(Threads.start(kind + "-a", () -> holding(outer, () -> holding(lock, await))),
                Thread.State.WAITING);
        stuck(Threads.start(kind + "-b", () -> holding(lock, () -> {
            wake.run();
            holding(outer, Threads::stay);
        })), outer);
    }

    /** Thread a joins b, which needs the monitor that a holds. jstack does not see this either. */
    static void joined() throws Exception {
        Object monitor = new Account();
        Threads.until(Threads.start("joined-a", () -> holding(monitor, () -> {
            Thread b = Threads.start("joined-b", () -> holding(monitor, Threads::stay));
            stuck(b, monitor);
            b.join();
        })), Thread.State.WAITING);
    }

    static void parked(String name, Threads.Body body) throws Exception {
        Threads.until(Threads.start(name, body), Thread.State.WAITING);
    }

    static void withoutOwners() throws Exception {
        ReentrantReadWriteLock read = new ReentrantReadWriteLock();
        StampedLock stamped = new StampedLock();

        read.readLock().lock();
        stamped.writeLock();
        parked("unowned-readers", read.writeLock()::lock);
        parked("unowned-stamped", stamped::writeLock);
        parked("unowned-semaphore", new Semaphore(0)::acquire);
        Threads.until(Threads.start("initialiser", Slow::new), Thread.State.TIMED_WAITING);
        Thread second = Threads.start("unowned-class", () -> Class.forName("Locks$Slow"));
        Threads.until(() -> second.getStackTrace().length > 0 && second.getStackTrace()[0].isNativeMethod());
    }

    public static void main(String[] arguments) throws Exception {
        ReentrantReadWriteLock shared = new ReentrantReadWriteLock();
        Object monitor = new Account();
        Lock lock = new ReentrantLock();
        Condition condition = lock.newCondition();

        cross("monitor", new Account(), new int[0]);
        cross("inflated", inflated(), inflated());
        cross("reentrant", new ReentrantLock(), new ReentrantLock(true));
        cross("mixed", new Account(), new ReentrantLock());
        cross("writer", shared.writeLock(), new ReentrantReadWriteLock().writeLock(), shared.readLock());
        woken("notified", monitor, monitor::wait, monitor::notify);
        woken("signalled", lock, condition::await, condition::signal);
        joined();
        withoutOwners();
        System.gc();
        Threads.ready();
    }
}
