/* What depends on the version of PHP, or on the CPU. tests/runtimes/programs/php/layout.c.in prints
 * a version's row from its headers. */
#include "stacks/runtimes/php/php.h"

const char php_known_versions[] = "7.4 to 8.5";

static const struct php_layout layouts[] = {
    {20190902, 488, 880, 60, 64, 136, 64, 160, 200},  /* 7.4 */
    {20200930, 488, 880, 68, 72, 144, 56, 152, 192},  /* 8.0 */
    {20210902, 488, 880, 68, 72, 144, 56, 152, 184},  /* 8.1 */
    {20220829, 488, 880, 80, 88, 152, 56, 152, 184},  /* 8.2 */
    {20230831, 488, 880, 76, 80, 144, 56, 152, 184},  /* 8.3 */
    {20240924, 488, 952, 96, 104, 168, 56, 152, 184}, /* 8.4 */
    {20250925, 512, 976, 96, 104, 168, 56, 152, 184}, /* 8.5 */
};

const struct php_layout *php_layout_of(uint32_t api)
{
    FOR_EACH(layout, layouts)
        if (layout->api == api)
            return layout;
    return NULL;
}

const struct php_cpu *php_cpu_of(const struct runtime *runtime)
{
    static const struct php_cpu x86_64 = {14, 15, 720, 48};
    static const struct php_cpu aarch64 = {27, 28, 208, 32};

    return runtime->abi->cpu == &cpu_aarch64 ? &aarch64 : &x86_64;
}
