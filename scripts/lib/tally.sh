# shellcheck shell=bash
# Choosing tests by name, running them, and counting the results.  Logs go to
# $results.  Source common.sh first.
# shellcheck disable=SC2154

passed=0 failed=0
# A line for each test that was skipped, in whole or in part, with the reason.
skips=()

# note_skips: takes such lines from standard input.
note_skips() {
    mapfile -t -O "${#skips[@]}" skips
}

# Lists the skips.  If QHT_ALLOWED_SKIPS is set, it holds a pattern a line, and a skip that
# matches none of them is a failure.
report_skips() {
    local skip
    for skip in "${skips[@]}"; do
        if [[ ! -v QHT_ALLOWED_SKIPS ]] ||
            grep -qE -f <(grep . <<<"$QHT_ALLOWED_SKIPS") <<<"$skip"; then
            echo "skipped $skip"
        else
            echo "FAILED  this skip is not allowed: $skip"
            failed=$((failed + 1))
        fi
    done
}

# tally PASSED FAILED SKIPPED COMMAND...: runs a test runner, and counts the
# lines of its output that match each pattern.
tally() {
    local pass=$1 fail=$2 skip=$3 log=$results/output.log status=0 passes failures
    shift 3
    "$@" 2>&1 </dev/null | tee "$log" || status=$?
    passes=$(grep -acE "$pass" "$log" || true)
    failures=$(grep -acE "$fail" "$log" || true)
    # A runner that died, or found nothing to run, has failed too.
    if ((failures == 0)) && { ((status != 0)) || ! grep -aqE "$pass|$skip" "$log"; }; then
        failures=1
    fi
    passed=$((passed + passes))
    failed=$((failed + failures))
    note_skips < <(grep -aE "$skip" "$log")
    ((failures == 0))
}

# check NAME COMMAND...: one test, which passes if the command succeeds.
check() {
    local name=$1 status
    shift
    # Not as a condition, inside which the shell would go on after an error.
    set +e
    (
        set -e
        "$@"
    ) &>"$results/$name.log" </dev/null
    status=$?
    set -e
    if ((status == 0)); then
        echo "ok      $name"
        passed=$((passed + 1))
    else
        tail -n 40 "$results/$name.log"
        echo "FAILED  $name"
        failed=$((failed + 1))
    fi
}

# test_names FOLDER SUFFIX [NAME...]: the tests in a folder whose names start
# with any NAME.  A NAME that is a whole name means that test alone.
test_names() {
    local folder=$top/$1 suffix=$2 name path
    shift 2
    for name in "${@:-}"; do
        name=$(basename "$name" "$suffix")
        if [[ -f $folder/$name$suffix ]]; then
            echo "$name"
            continue
        fi
        for path in "$folder/$name"*"$suffix"; do
            [[ -f $path ]] || die "no test matches ${path#"$top/"}"
            basename "$path" "$suffix"
        done
    done
}
