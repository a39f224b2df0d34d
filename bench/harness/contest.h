/*
 * Runs many filters over one stream, which is drawn, hashed and answered exactly just once.
 */
#pragma once

#include "harness/stream.h"

#include <functional>
#include <memory>

namespace qht::bench
{

/* Any filter, behind one indirect call for each batch of keys.  Copies share the filter. */
class Contender
{
public:
    template <typename Filter>
    Contender(std::string name, Filter filter) : name_(std::move(name))
    {
        answer_ =
            [shared = std::make_shared<Filter>(std::move(filter))](const std::vector<Hash> &hashes)
        {
            Filter &own = *shared;
            std::vector<uint8_t> answers(hashes.size());
            uint8_t *answer = answers.data();

            for (const Hash &hash : hashes)
                *answer++ = own.stream(hash);
            return answers;
        };
    }

    [[nodiscard]] const std::string &name() const { return name_; }

    /* Streams the keys, and returns 1 for each that is called a duplicate. */
    std::vector<uint8_t> answer(const std::vector<Hash> &hashes) { return answer_(hashes); }

private:
    std::string name_;
    std::function<std::vector<uint8_t>(const std::vector<Hash> &)> answer_;
};

/* Zero if the divisor is, as for a rate of errors in no trials. */
inline double
quotient(uint64_t dividend, uint64_t divisor)
{
    return divisor == 0 ? 0 : static_cast<double>(dividend) / static_cast<double>(divisor);
}

/* Errors as the paper counts them: from an empty filter, against the whole stream so far. */
struct Score
{
    uint64_t new_keys = 0;
    uint64_t duplicates = 0;
    uint64_t false_positives = 0;
    uint64_t false_negatives = 0;
    double seconds = 0; /* of CPU time in the filter, without the hash */

    [[nodiscard]] double fpr() const { return quotient(false_positives, new_keys); }
    [[nodiscard]] double fnr() const { return quotient(false_negatives, duplicates); }

    Score &operator+=(const Score &other);
};

/* A score for each contender.  A long run uses every core, and shows its progress on stderr. */
std::vector<Score> run_contest(const Stream &stream, std::vector<Contender> contenders);

} // namespace qht::bench
