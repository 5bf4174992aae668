/* Properties of the parser of addresses. */
#include <arpa/inet.h>
#include <stdio.h>

#include "sources/live/host/sockets.h"
#include "tests/unit/property.h"

/* The parser gets an exact copy on the heap, so that a sanitizer sees any read past its end. */
static int parse(const char *text, struct endpoint *out)
{
    AUTO_FREE char *copy = strdup(text);

    expect(copy);
    set_error("%s", "");
    return parse_endpoint(copy, out);
}

static void write_endpoint(const struct endpoint *endpoint, char *text, size_t size)
{
    const char *protocol = endpoint->protocol == IPPROTO_TCP ? "tcp:"
                           : endpoint->protocol              ? "udp:"
                                                             : "";
    const bool four = endpoint->family == AF_INET && below(4);
    const bool bracketed =
        endpoint->family != AF_UNSPEC && !four && (endpoint->port > 0 || below(2));
    char address[INET6_ADDRSTRLEN] = "";
    char port[16] = "";

    if (endpoint->is_localhost)
        strlcpy(address, "localhost", sizeof(address));
    else if (endpoint->family == AF_UNSPEC)
        strlcpy(address, endpoint->either_end ? "*" : "", sizeof(address));
    else
        inet_ntop(four ? AF_INET : AF_INET6, endpoint->address.s6_addr + (four ? 12 : 0), address,
                  sizeof(address));
    if (endpoint->port > 0)
        snprintf(port, sizeof(port), "%s%d", address[0] || below(2) ? ":" : "", endpoint->port);
    snprintf(text, size, bracketed && !endpoint->is_localhost ? "%s[%s]%s" : "%s%s%s", protocol,
             address, port);
}

static bool are_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->protocol == b->protocol && a->family == b->family && a->port == b->port &&
           IN6_ARE_ADDR_EQUAL(&a->address, &b->address) && a->is_localhost == b->is_localhost &&
           a->either_end == b->either_end;
}

static void expect_read_back(const struct endpoint *wanted)
{
    struct endpoint got;
    char text[128];

    write_endpoint(wanted, text, sizeof(text));
    expect(parse(text, &got) == 0 && are_equal(&got, wanted));
    expect(looks_like_endpoint(text) == (text[strspn(text, "0123456789")] != '\0'));
}

static void round_trip(void)
{
    static const int protocols[] = {0, IPPROTO_TCP, IPPROTO_UDP};
    static const int families[] = {AF_UNSPEC, AF_INET, AF_INET6};
    struct endpoint wanted = {.protocol = ONE_OF(protocols), .family = ONE_OF(families)};

    for (size_t i = 0; wanted.family != AF_UNSPEC && i < 8; i++)
        wanted.address.s6_addr16[i] = below(2) ? (uint16_t)below(UINT16_MAX) : 0;
    if (wanted.family == AF_INET) {
        wanted.address.s6_addr32[0] = wanted.address.s6_addr32[1] = 0;
        wanted.address.s6_addr32[2] = htonl(UINT16_MAX);
    }
    wanted.port = wanted.family == AF_UNSPEC || below(4) ? 1 + (int)below(UINT16_MAX) : -1;
    wanted.either_end = wanted.family != AF_UNSPEC || below(2);
    expect_read_back(&wanted);
}

/* Any text is refused with a reason, or means something that can be written and read back. */
static void any_input(void)
{
    static const char *const pieces[] = {":",     ":",        "::",        "[",
                                         "]",     "tcp:",     "udp:",      "*",
                                         ".",     "%lo",      "80",        "0",
                                         "65536", "10.0.0.5", "1",         "-",
                                         "ffff",  "ssh",      "localhost", "99999999999999999999"};
    struct endpoint got;
    char text[200];

    any_text(text, below(8) ? 12 : sizeof(text), pieces, COUNT(pieces));
    const int error = parse(text, &got);
    if (error) {
        expect(error == EINVAL && proc_error()[0] != '\0');
        return;
    }
    expect(got.port == -1 ? got.family != AF_UNSPEC : got.port >= 1 && got.port <= UINT16_MAX);
    expect_read_back(&got);
}

int main(int argc, char **argv)
{
    static const struct property all[] = {{"round-trip", round_trip, 10000},
                                          {"any-input", any_input, 5000}};

    return run_trials(all, COUNT(all), argc, argv);
}
