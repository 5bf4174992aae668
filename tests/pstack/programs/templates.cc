#include <unistd.h>

namespace shop
{
template <typename Item, int size> struct Queue {
    __attribute__((noinline)) int wait(const Item &item)
    {
        return (int)write(STDOUT_FILENO, "ready\n", 6) + pause() + (int)item;
    }
    __attribute__((always_inline)) int take(Item item)
    {
        return wait(item) + size;
    }
};

namespace
{
inline __attribute__((always_inline)) int drain(Queue<long, 4> &queue)
{
    return queue.take(getpid()) + 1;
}
} // namespace

template <typename Item> __attribute__((noinline)) int serve(Item extra)
{
    Queue<long, 4> queue;
    return drain(queue) + extra;
}
} // namespace shop

int main(int argc, char **)
{
    return shop::serve(argc) + 1;
}
