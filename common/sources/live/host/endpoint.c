/* Addresses as users write them: [tcp:|udp:][ADDRESS][:PORT]. */
#include <arpa/inet.h>
#include <ctype.h>
#include <strings.h>

#include "sources/live/host/sockets.h"
#include "util/files.h"

static const char digits[] = "0123456789";

static bool consists_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

/* A bare number could as well be a pid, and "1.2" a file. */
bool looks_like_endpoint(const char *text)
{
    const bool is_dotted = consists_of(text, "0123456789.") && isdigit((unsigned char)text[0]) &&
                           strchr(text, '.') != strrchr(text, '.');

    return !strchr(text, '/') && (is_dotted || strchr(text, ':') || equal(text, "localhost"));
}

/* Takes a leading "tcp:" or "udp:". */
static int take_protocol(const char **cursor)
{
    const int protocol = strncasecmp(*cursor, "tcp:", 4) == 0   ? IPPROTO_TCP
                         : strncasecmp(*cursor, "udp:", 4) == 0 ? IPPROTO_UDP
                                                                : 0;

    *cursor += protocol ? strlen("tcp:") : 0;
    return protocol;
}

/* A line is "http 80/tcp www # comment". */
static uint64_t port_in_line(const char *line, const char *name, int protocol)
{
    const char *word;
    const char *own;
    const size_t own_length = scan_word(&line, &own);
    uint64_t port;

    if (*own == '#' || !scan_number(&line, 10, &port) || !scan_char(&line, '/'))
        return PROC_UNKNOWN;
    scan_word(&line, &word);
    if (!(protocol != IPPROTO_UDP && after_prefix(word, "tcp")) &&
        !(protocol != IPPROTO_TCP && after_prefix(word, "udp")))
        return PROC_UNKNOWN;
    word = own;
    for (size_t length = own_length; length > 0 && *word != '#'; length = scan_word(&line, &word))
        if (length == strlen(name) && strncmp(word, name, length) == 0)
            return port;
    return PROC_UNKNOWN;
}

/* getservbyname() may ask a server, and in a static program would load the system's libraries. */
static uint64_t port_of_service(const char *name, int protocol)
{
    SCOPED_LINES(services);
    uint64_t port = PROC_UNKNOWN;

    if (lines_open(&services, AT_FDCWD, "/etc/services") != 0)
        return port;
    for (const char *line; port == PROC_UNKNOWN && (line = lines_next(&services));)
        port = port_in_line(line, name, protocol);
    return port;
}

static int parse_port(const char *text, struct endpoint *out)
{
    const bool numeric = consists_of(text, digits);

    if (text[0] == '\0')
        return fail(EINVAL, "the port is missing after the colon");
    if (equal(text, "*"))
        return 0;
    const uint64_t port = numeric ? number_at(text, 10) : port_of_service(text, out->protocol);
    if (port >= 1 && port <= UINT16_MAX) {
        out->port = (int)port;
        return 0;
    }
    if (numeric || (text[0] == '-' && consists_of(text + 1, digits)))
        return fail(EINVAL, "a port is a number from 1 to 65535");
    if (consists_of(text, "0123456789,-"))
        return fail(EINVAL, "a list or range of ports is not understood: give each by itself");
    return fail(EINVAL, "the port is neither a number nor a service in /etc/services");
}

static int parse_address(const char *text, bool bracketed, struct endpoint *out)
{
    out->family = AF_INET6;
    if (bracketed || strchr(text, ':')) {
        if (inet_pton(AF_INET6, text, &out->address) != 1)
            return fail(EINVAL, bracketed ? "what is in the brackets is not an IPv6 address"
                                          : "not an IPv6 address, and too many colons for "
                                            "[tcp:|udp:][ADDRESS]:PORT");
    } else if (strcasecmp(text, "localhost") == 0) {
        out->address = in6addr_loopback;
        out->is_localhost = true;
    } else if (inet_pton(AF_INET, text, &out->address.s6_addr32[3]) == 1) {
        out->address.s6_addr32[2] = htonl(UINT16_MAX);
    } else if (consists_of(text, "0123456789.")) {
        return fail(EINVAL, "an IPv4 address is four numbers from 0 to 255, without leading zeros");
    } else {
        return fail(EINVAL,
                    "neither an IP address nor tcp or udp; names of hosts are not looked up");
    }
    if (IN6_IS_ADDR_V4MAPPED(&out->address))
        out->family = AF_INET;
    return 0;
}

/* As ss prints it, an address may be followed by "%eth0". A socket on any interface matches. */
static int parse_host(const char *text, size_t length, bool bracketed, struct endpoint *out)
{
    char address[2 * INET6_ADDRSTRLEN] = "";

    memcpy(address, text, MIN(MIN(length, strcspn(text, "%")), sizeof(address) - 1));
    out->either_end = length > 0;
    if (!bracketed && (length == 0 || equal(address, "*")))
        return 0;
    return parse_address(address, bracketed, out);
}

static int parse_bracketed(const char *text, struct endpoint *out)
{
    const char *rest = strchr(text, ']');

    if (!rest)
        return fail(EINVAL, "the closing bracket is missing");
    TRY(parse_host(text + 1, (size_t)(rest - text - 1), true, out));
    if (*++rest == '%')
        rest += strcspn(rest, ":");
    if (*rest != '\0' && *rest != ':')
        return fail(EINVAL, "only a colon and a port may follow the brackets");
    return *rest ? parse_port(rest + 1, out) : 0;
}

static int parse_ends(const char *text, struct endpoint *out)
{
    const char *colon = strchr(text, ':');

    if (text[0] == '[')
        return parse_bracketed(text, out);
    if (colon && !strchr(colon + 1, ':')) {
        TRY(parse_host(text, (size_t)(colon - text), false, out));
        return parse_port(colon + 1, out);
    }
    if (colon || strchr(text, '.') || strcasecmp(text, "localhost") == 0)
        return parse_host(text, strlen(text), false, out);
    return parse_port(text, out);
}

int parse_endpoint(const char *text, struct endpoint *out)
{
    *out = (struct endpoint){.protocol = take_protocol(&text), .family = AF_UNSPEC, .port = -1};
    if (text[0] != '\0')
        TRY(parse_ends(text, out));
    if (out->family == AF_UNSPEC && out->port < 0)
        return fail(EINVAL, "a port or an address is needed, as in :8080 or 10.0.0.5:5432");
    return 0;
}
