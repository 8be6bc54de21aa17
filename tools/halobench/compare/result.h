#pragma once

#include <string>
#include <vector>

namespace halocache::bench {

struct Spread {
  // There must be at least one.
  static Spread Of(std::vector<double> samples);

  double median;
  double min;
  double max;
};

// What is measured.
struct Figure {
  const char* name;   // For programs.
  const char* label;  // For people.
  bool more_is_better = false;
};

struct Series {
  std::string name;
  std::vector<double> rounds;
};

// One figure, for each of those that took turns. All have the same number of rounds.
struct Comparison {
  // How many times better the first series is than `other`, taken round by round.
  Spread Ratio(const Series& other) const;

  Figure figure;
  std::vector<Series> series;
};

struct ShapeResult {
  std::string name;
  std::string title;
  std::vector<Comparison> comparisons;
  std::vector<std::string> notes;
};

struct CompareResult {
  std::string method;  // The programs, cores and rounds, as lines of text.
  std::vector<ShapeResult> shapes;
};

}  // namespace halocache::bench
