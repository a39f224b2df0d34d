# shellcheck shell=bash
#
# How an SQL benchmark reports.  Source this file, then:
#
#     report_figure "2M uuid rows" "unique index" 8.9 "µs a row"
#     report_figure "2M uuid rows" "qht_attach" 2.6 "µs a row"
#     report_target "qht_attach against a unique index" "$(report_ratio 8.9 2.6)" \
#         "at least" 3 "times as fast"
#     report_cell "Deleting a row" "unique index" "µs a row" 1.1
#
# Each call prints a line and adds it to $QHT_RESULTS/<script's name>.tsv, from which
# bench/publish.py makes the tables of docs/benchmarks.md.  A script's figures make one table, and
# its cells make the tables that they name.  Targets are for developers, and are not published.
# A missed target is printed as such and is no error: a timing is not a test.

report_file=${QHT_RESULTS:-$(dirname "${BASH_SOURCE[0]}")/../../build/bench/results}
mkdir -p "$report_file"
report_file+=/$(basename "$0" .sh).tsv
: >"$report_file"

report_require_number() {
    if [[ ! $1 =~ ^[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?$ ]]; then
        echo "$0: \"$1\" is not a measurement" >&2
        exit 1
    fi
}

# report_ratio A B: prints A / B.
report_ratio() {
    LC_ALL=C awk -v a="$1" -v b="$2" 'BEGIN { printf "%.4g\n", a / b }'
}

# report_figure WORK WAY VALUE UNIT: what one way of doing the work costs.
report_figure() {
    report_require_number "$3"
    printf 'figure\t%s\t%s\t%s\t%s\n' "$1" "$2" "$3" "$4" >>"$report_file"
    printf '%s, %s: %s %s\n' "$1" "$2" "$3" "$4"
}

# report_cell TABLE ROW COLUMN VALUE...: one cell of a table, which may hold several figures.
report_cell() {
    local value cell=
    for value in "${@:4}"; do
        report_require_number "$value"
        cell+="${cell:+ / }$value"
    done
    printf 'cell\t%s\t%s\t%s\t%s\n' "$1" "$2" "$3" "$cell" >>"$report_file"
    printf '%s: %s, %s: %s\n' "$1" "$2" "$3" "$cell"
}

# report_target CLAIM VALUE "at least"|"at most" LIMIT UNIT: a figure that we aim at.
report_target() {
    local verdict
    report_require_number "$2"
    verdict=$(LC_ALL=C awk -v value="$2" -v bound="$3" -v limit="$4" 'BEGIN {
        if (bound != "at least" && bound != "at most") exit 1
        print (bound == "at least" ? value >= limit : value <= limit) ? "met" : "MISSED"
    }') || {
        echo "$0: the bound \"$3\" must be \"at least\" or \"at most\"" >&2
        exit 1
    }
    printf 'target\t%s\t%s\t%s\t%s\t%s\t%s\n' "$1" "$2" "$3" "$4" "$5" "$verdict" >>"$report_file"
    printf '%s: %s %s (target: %s %s) %s\n' "$1" "$2" "$5" "$3" "$4" "$verdict"
}
