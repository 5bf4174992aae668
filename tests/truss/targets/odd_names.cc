// Functions whose names hold what also delimits parameters or patterns. Each returns its own
// number.
namespace
{
int hidden()
{
    return 1;
}
} // namespace

struct Table {
    int operator()(int) const
    {
        return 2;
    }
    int operator[](int)
    {
        return 3;
    }
    int operator<(int)
    {
        return 4;
    }
    int operator>(int)
    {
        return 5;
    }
};

template <class A, class B> int both()
{
    return 6;
}

// As Rust would call core::drop<(u8,u8)>.
int tuple() asm("_ZN4core27drop$LT$$LP$u8$C$u8$RP$$GT$17h0123456789abcdefE");
int tuple()
{
    return 7;
}

int main()
{
    Table table;

    hidden();
    table(0);
    table[0];
    (void)(table < 0);
    (void)(table > 0);
    // No instruction lies between these two calls.
    both<int, char>();
    tuple();
}
