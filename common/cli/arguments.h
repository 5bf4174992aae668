/* The arguments of a frame, in text and in JSON. NULL stands for arguments that are not known. */
#pragma once

#include "util/util.h"

/* In parentheses, as in (fd=3, path="/etc/hosts"). */
void print_frame_arguments(const struct proc_value *record);
void put_frame_arguments(const char *key, const struct proc_value *record);
