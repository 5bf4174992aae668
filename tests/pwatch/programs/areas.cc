/* As areas.c, for the names of C++. */
#include <cstdio>
#include <string>
#include <unistd.h>

#define TELL_AS(name, what) dprintf(1, "area %s %p %zu\n", name, (void *)&(what), sizeof(what))
#define TELL(what) TELL_AS(#what, what)

namespace shop
{
struct Base {
    int id;
    long hidden;
};

struct Till : Base {
    static int open;
    char hidden;
    virtual ~Till() = default;
};

template <class T> struct Shelf {
    static T stock;
};
template <class T> T Shelf<T>::stock;

int Till::open, total, unique;
Till till;
std::string motto;

void count(int)
{
    static short calls;

    TELL_AS("shop::count::calls", calls);
}
} // namespace shop

namespace bank
{
long total;
}

namespace
{
int secret;
}

int main()
{
    TELL(shop::total);
    TELL(bank::total);
    TELL(shop::Till::open);
    TELL(shop::till.id);
    TELL(shop::till.hidden);
    TELL(shop::Shelf<int>::stock);
    TELL(shop::motto);
    TELL(secret);
    TELL_AS("unique", shop::unique);
    TELL_AS("_ZN4shop5ShelfIlE5stockE", shop::Shelf<long>::stock);
    shop::count(0);
    dprintf(1, "ready\n");
    pause();
}
