/*
 * Usage: paper [--full] [FILE...]
 *
 * Repeats the paper's experiments, and fails if a figure that should reproduce does not.  Each
 * FILE holds real keys, one a line.  Every stream is seeded, so only the timings vary.
 */
#include "paper/experiments.h"

#include <stdexcept>

int
main(int argc, char **argv)
try
{
    using namespace qht::bench;

    const bool full = argc > 1 && std::string(argv[1]) == "--full";
    std::vector<Stream> real_streams;
    Checks checks;

    for (int i = full ? 2 : 1; i < argc; i++)
        real_streams.push_back(Stream::from_file(argv[i]));

    tuning_and_variants(checks);
    less_memory_than_sqf(checks);
    saturation(checks);
    timing();
    for (const Stream &stream : real_streams)
    {
        variants_on_real_keys(stream);
        errors_on_real_keys(stream, full);
    }
    errors_on_uniform_keys(checks, 24, kFrom2To24, full);
    errors_on_uniform_keys(checks, 27, kFrom2To27, full);
    return checks.conclude() ? 0 : 1;
}
catch (const std::exception &error)
{
    std::fprintf(stderr, "paper: %s\n", error.what());
    return 2;
}
