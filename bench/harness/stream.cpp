#include "harness/stream.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <stdexcept>
#include <string_view>
#include <unordered_map>

namespace qht::bench
{
namespace
{

std::string
shell_quoted(const std::string &word)
{
    std::string quoted = "'";
    for (const char c : word)
        quoted += c == '\'' ? std::string("'\\''") : std::string(1, c);
    return quoted + "'";
}

std::string
read_whole(const std::string &path)
{
    const bool packed = std::filesystem::path(path).extension() == ".xz";
    FILE *file = packed ? popen(("xz -dc -- " + shell_quoted(path)).c_str(), "r")
                        : std::fopen(path.c_str(), "rb");
    if (file == nullptr)
        throw std::runtime_error("cannot open " + path + ": " + std::strerror(errno));

    std::string text;
    std::vector<char> block(1 << 16);
    while (const size_t size = std::fread(block.data(), 1, block.size(), file))
        text.append(block.data(), size);

    const bool failed = std::ferror(file) != 0;
    if ((packed ? pclose(file) : std::fclose(file)) != 0 || failed)
        throw std::runtime_error("cannot read " + path);
    return text;
}

/* Takes the first line off the text, whichever of LF, CRLF and CR ends it. */
std::string_view
take_line(std::string_view &text)
{
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    text.remove_prefix(line.size());
    text.remove_prefix(std::min<size_t>(text.size(), text.substr(0, 2) == "\r\n" ? 2 : 1));
    return line;
}

} // namespace

Stream
Stream::uniform(uint64_t length, uint64_t universe, uint64_t seed)
{
    const bool power_of_two = (universe & (universe - 1)) == 0;
    Stream stream;

    stream.name_ =
        "uniform from " + (power_of_two ? "2^" + std::to_string(__builtin_ctzll(universe))
                                        : std::to_string(universe));
    stream.length_ = length;
    stream.universe_ = universe;
    stream.seed_ = seed;
    return stream;
}

Stream
Stream::from_file(const std::string &path)
{
    constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
    const std::string whole = read_whole(path);
    std::string_view text = whole;
    std::unordered_map<std::string_view, uint32_t> numbers;
    Stream stream;

    if (text.substr(0, kByteOrderMark.size()) == kByteOrderMark)
        text.remove_prefix(kByteOrderMark.size());
    while (!text.empty())
    {
        const std::string_view key = take_line(text);
        const auto [entry, is_new] = numbers.try_emplace(key, numbers.size());
        if (is_new)
            stream.hashes_.push_back(hash_inline(key.data(), key.size()));
        stream.keys_.push_back(entry->second);
    }
    if (stream.keys_.size() == stream.hashes_.size())
        throw std::runtime_error(path + " repeats no key, so there is nothing to measure");

    stream.name_ = std::filesystem::path(path).filename();
    stream.length_ = stream.keys_.size();
    stream.universe_ = stream.hashes_.size();
    return stream;
}

uint64_t
Stream::key_at(uint64_t position) const
{
    return keys_.empty() ? scale(hash_of_number(~(position ^ (seed_ << 40))).high, universe_)
                         : keys_[position];
}

Hash
Stream::hash_of(uint64_t key) const
{
    return hashes_.empty() ? hash_of_number(key ^ (seed_ << 40)) : hashes_[key];
}

Stream
Stream::prefix(uint64_t length) const
{
    Stream stream = *this;
    stream.length_ = std::min(length, length_);
    return stream;
}

std::vector<uint32_t>
Stream::ages() const
{
    std::vector<uint32_t> last_seen(universe_);
    std::vector<uint32_t> ages(length_);

    for (uint32_t count = 1; count <= length_; count++)
    {
        uint32_t &last = last_seen[key_at(count - 1)];
        ages[count - 1] = last == 0 ? 0 : count - last;
        last = count;
    }
    return ages;
}

} // namespace qht::bench
