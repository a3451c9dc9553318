#!/bin/sh
# step.sh TITLE COMMAND...: print the title, and the command's output only if it fails.
echo "$1" >&2
shift
output=$("$@" 2>&1) && exit 0
status=$?
printf '%s\n' "$output" >&2
exit "$status"
