#pragma once

#include "trace/bpf/records.h"
#include "trace/trace.h"

/* Fills in all of a plan that follows from the table of calls and the settings. */
int make_trace_plan(struct trace_plan *plan, const struct trace_settings *settings);
/* The settings' limits for a call, cut down to what a record can hold. */
struct decode_limits trace_plan_limits(const struct decode_limits *asked);
