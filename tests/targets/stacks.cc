// A C++ program that sleeps under a template, a virtual call, a lambda and a handler of exceptions.
#include <cstdio>
#include <stdexcept>
#include <thread>
#include <unistd.h>

namespace shop
{

volatile bool open = true;
volatile int sink;

struct Clerk {
    virtual ~Clerk() = default;
    virtual void wait() = 0;
};

struct Sleeper : Clerk {
    __attribute__((noinline)) void wait() override
    {
        while (open)
            pause();
    }
};

template <typename Action> __attribute__((noinline)) void despite_trouble(Action action)
{
    try {
        throw std::runtime_error("trouble");
    } catch (const std::exception &) {
        action();
        sink = 1;
    }
}

} // namespace shop

int main()
{
    shop::Sleeper sleeper;
    shop::Clerk *volatile clerk = &sleeper;
    std::thread second([&] {
        shop::despite_trouble([&] {
            dprintf(STDOUT_FILENO, "ready\n");
            clerk->wait();
        });
    });

    second.join();
}
