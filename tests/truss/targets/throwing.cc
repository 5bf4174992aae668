// An exception that leaves two functions, and one that is caught where its call would have
// returned.
#include <stdexcept>

namespace shop
{

__attribute__((noipa)) int weigh(int grams)
{
    if (grams < 0)
        throw std::range_error("negative");
    return grams;
}

__attribute__((noipa)) int price(int grams)
{
    return 3 * weigh(grams);
}

} // namespace shop

int main()
{
    try {
        shop::price(-1);
    } catch (const std::exception &) {
    }
    return shop::price(2);
}
