/* Users and groups as a command line names them: by name, or by number. Failure is bad usage. */
#pragma once

#include <pwd.h>
#include <stdint.h>

uint32_t parse_user(const char *text);
uint32_t parse_group(const char *text);
/* A user that has an account. */
const struct passwd *parse_login(const char *text);
