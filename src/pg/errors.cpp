/*
 * From the core's statuses to errors that say what to do.
 */
#include "pg/errors.h"

#include "pg/compat.h"

namespace qht
{
namespace
{

struct Complaint
{
    int sqlstate;
    const char *message;
    const char *hint;
};

Complaint
bad_parameter(const char *message, const char *hint)
{
    return {ERRCODE_INVALID_PARAMETER_VALUE, message, hint};
}

Complaint
bad_value(const char *message)
{
    return {ERRCODE_INVALID_BINARY_REPRESENTATION, message,
            "Take the value afresh from its source, or build the filter again."};
}

Complaint
bad_union(const char *message)
{
    return bad_parameter(message, "Make both filters with the same arguments; "
                                  "qht_info() shows those of a filter.");
}

Complaint
complaint_for(Status status)
{
    switch (status)
    {
        case Status::BadCapacity:
            return bad_parameter("capacity must be at least 1",
                                 "Give the number of distinct keys to remember.");
        case Status::BadFpr:
            return bad_parameter("fpr is out of range",
                                 "Give a probability that is at least 1e-16 and less than 1.");
        case Status::BadMissRate:
            return bad_parameter("miss_rate is out of range",
                                 "Give a probability that is greater than 0 and less than 1.");
        case Status::BadWithin:
            return bad_parameter("within must be a positive, finite interval",
                                 "Leave it out if keys are not to expire.");
        case Status::BadFingerprintBits:
            return bad_parameter("fingerprint_bits is out of range", "Give a number from 1 to 64.");
        case Status::BadBuckets:
            return bad_parameter("buckets is out of range",
                                 "Give a number from 1 to 2^fingerprint_bits - 1.");
        case Status::BadMemory:
            return bad_parameter("memory_bits is too small for one row",
                                 "Give at least buckets * fingerprint_bits.");
        case Status::BadSemiSorted:
            return bad_parameter("rows with these settings cannot be semi-sorted",
                                 "Use variant qht or qhtd, a multiple of 4 buckets, "
                                 "and at least 4 fingerprint bits.");
        case Status::TooLarge:
            return {ERRCODE_PROGRAM_LIMIT_EXCEEDED, "filter would be too large",
                    "Ask for a smaller filter, or divide the keys among several."};
        case Status::BadLength:
            return bad_value("qht value has the wrong length");
        case Status::BadChecksum:
            return bad_value("qht value fails its checksum");
        case Status::BadHeader:
            return bad_value("qht value has an invalid header");
        case Status::BadCells:
            return bad_value("qht value has invalid cells");
        case Status::NewerFormat:
            return {ERRCODE_FEATURE_NOT_SUPPORTED, "qht value is in a newer format",
                    "Install the version of qht that wrote it, or a later one."};
        case Status::OtherSize:
            return bad_union("cannot merge filters of different sizes");
        case Status::OtherRules:
            return bad_union("cannot merge filters that differ in variant, semi_sorted, "
                             "within or refresh");
        case Status::OtherHash:
            return bad_union("cannot merge filters with different seeds or secrets");
        case Status::Ok:
            break;
    }
    elog(ERROR, "unexpected qht status %d", static_cast<int>(status));
}

char *
size_in_words(const Shape *shape)
{
    if (shape->variant == Variant::Sized)
        return psprintf("capacity %lld, fpr %g and miss_rate %g",
                        static_cast<long long>(shape->promise.capacity), shape->promise.fpr,
                        shape->promise.miss_rate);
    return psprintf("rows %u, buckets %u and fingerprint_bits %d", shape->rows, shape->buckets,
                    shape->fingerprint_bits);
}

} // namespace

void
save_status(Node *escontext, Status status, const char *detail)
{
    const Complaint complaint = complaint_for(status);

    errsave(escontext,
            (errcode(complaint.sqlstate), errmsg("%s", complaint.message),
             detail != nullptr ? errdetail("%s", detail) : 0, errhint("%s", complaint.hint)));
}

void
report_status(Status status, const char *detail)
{
    save_status(nullptr, status, detail);
    pg_unreachable();
}

void
report_promise(Status status, const Promise *promise)
{
    report_status(status, psprintf("The filter was to have capacity %lld, fpr %g and miss_rate %g.",
                                   static_cast<long long>(promise->capacity), promise->fpr,
                                   promise->miss_rate));
}

void
check_same_shape(const Shape *a, const Shape *b)
{
    const Status status = qht_shape_compare(a, b);

    if (status == Status::OtherSize && a->variant == Variant::Sized &&
        strcmp(size_in_words(a), size_in_words(b)) == 0)
        report_status(status, "They have the same capacity, but were not resized alike.");
    if (status == Status::OtherSize)
        report_status(
            status, psprintf("One has %s; the other has %s.", size_in_words(a), size_in_words(b)));
    check_status(status);
}

} // namespace qht
