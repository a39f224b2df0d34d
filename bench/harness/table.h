/*
 * Results as Markdown tables, which read well on a terminal and which publish.py copies, by their
 * titles, into docs/other-filters.md.
 */
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace qht::bench
{

using Row = std::vector<std::string>;

__attribute__((format(printf, 1, 2))) std::string format(const char *pattern, ...);

/* 1,000,000 */
std::string with_commas(uint64_t number);

/* 1e-6 */
std::string power_of_ten(double number);

/* The first row is the heading. */
void print_table(const std::string &title, const std::vector<Row> &rows);

/* A row of the table that kTargetHeading opens.  A missed target is no error. */
inline const Row kTargetHeading = {"claim", "measured", "target", "verdict"};
Row at_least(const std::string &claim, double value, double limit);
Row at_most(const std::string &claim, double value, double limit);

} // namespace qht::bench
