#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "tools/halobench/cli/quantity.h"
#include "tools/halobench/cli/report.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

constexpr double kWidth = 920;
constexpr double kHeight = 450;
constexpr double kMargin = 24;
constexpr double kPanelWidth = 370;
constexpr double kPanelTop = 120;
constexpr double kPanelBottom = 390;

// Okabe and Ito's colours, which the colour-blind can tell apart. Grey is for the reference.
constexpr std::array kColors{"#777777", "#0072b2", "#e69f00", "#009e73",
                             "#d55e00", "#cc79a7", "#56b4e9", "#000000"};

std::string Text(double x, double y, const std::string& text, const char* attributes = "") {
  return absl::StrFormat("<text x='%.1f' y='%.1f' %s>%s</text>\n", x, y, attributes,
                         absl::StrReplaceAll(text, {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}}));
}

std::string GridLine(double x1, double y1, double x2, double y2) {
  return absl::StrFormat("<path d='M%.1f %.1fL%.1f %.1f' stroke='#e2e2e2'/>\n", x1, y1, x2, y2);
}

struct Point {
  double x;
  double y;
};

// A policy has the same colour in every plot.
std::string Polyline(const std::string& policy, const std::vector<Point>& points) {
  const std::vector<std::string> names = PolicyNames();
  const char* color = kColors[(std::ranges::find(names, policy) - names.begin()) % kColors.size()];
  std::string line;
  std::string dots;
  for (const auto [x, y] : points) {
    absl::StrAppendFormat(&line, "%.1f,%.1f ", x, y);
    absl::StrAppendFormat(&dots, "<circle cx='%.1f' cy='%.1f' r='2.5' fill='%s'/>\n", x, y, color);
  }
  return absl::StrFormat("<polyline points='%s' fill='none' stroke='%s' stroke-width='1.8'%s/>\n%s",
                         line, color, policy == kPlainLru ? " stroke-dasharray='5 3'" : "", dots);
}

// The least of 1, 2 and 5 times a power of ten that covers `range` in six steps.
double StepFor(double range) {
  const double power = std::pow(10, std::floor(std::log10(range / 6)));
  for (const double factor : {1, 2, 5}) {
    if (6 * factor * power >= range) return factor * power;
  }
  return 10 * power;
}

// One measure, from zero, against capacity on a logarithmic scale.
class Panel {
 public:
  using Measure = double (MissTally::*)() const;

  Panel(const SimulationResult& result, Measure measure, double left)
      : result_(result), measure_(measure), left_(left) {
    double highest = 0.0001;
    for (const SimulationResult::Curve& curve : result.curves) {
      for (const MissTally& tally : curve.tallies) highest = std::max(highest, (tally.*measure)());
    }
    step_ = StepFor(highest);
    steps_ = static_cast<int>(std::ceil(highest / step_));
  }

  std::string Draw(const char* title) const {
    std::string svg = Text(left_, kPanelTop - 14, title, "font-weight='bold'") + DrawAxes();
    for (const SimulationResult::Curve& curve : result_.curves) {
      std::vector<Point> points;
      for (std::size_t i = 0; i < curve.tallies.size(); ++i) {
        points.push_back({X(result_.capacities[i]), Y((curve.tallies[i].*measure_)())});
      }
      svg += Polyline(curve.policy, points);
    }
    return svg;
  }

 private:
  double X(double capacity) const {
    const double least = result_.capacities.front();
    const double span = std::log(result_.capacities.back() / least);
    return left_ + kPanelWidth * (span == 0 ? 0.5 : std::log(capacity / least) / span);
  }

  double Y(double ratio) const {
    return kPanelBottom - (kPanelBottom - kPanelTop) * ratio / (steps_ * step_);
  }

  std::string DrawAxes() const {
    constexpr double kLabelWidth = 48;
    const bool in_items = result_.unit == CapacityUnit::kItems;
    std::string svg = Text(left_ + kPanelWidth / 2, kPanelBottom + 42,
                           in_items ? "Capacity in items (log scale)" : "Memory (log scale)",
                           "text-anchor='middle'");
    for (int i = 0; i <= steps_; ++i) {
      const double y = Y(i * step_);
      svg += GridLine(left_, y, left_ + kPanelWidth, y);
      svg += Text(left_ - 8, y + 4, absl::StrCat(100 * i * step_, "%"), "text-anchor='end'");
    }
    double last_label = 0;
    for (const std::uint64_t capacity : result_.capacities) {
      const double x = X(capacity);
      if (x - last_label < kLabelWidth) continue;
      last_label = x;
      svg += GridLine(x, kPanelTop, x, kPanelBottom);
      svg += Text(x, kPanelBottom + 20, in_items ? FormatRounded(capacity) : FormatBytes(capacity),
                  "text-anchor='middle'");
    }
    return svg;
  }

  const SimulationResult& result_;
  Measure measure_;
  double left_;
  double step_;
  int steps_;
};

std::string Legend(const SimulationResult& result) {
  constexpr double kY = 72;
  constexpr double kEntryWidth = 110;
  std::string svg;
  double x = kMargin;
  for (const SimulationResult::Curve& curve : result.curves) {
    svg += Polyline(curve.policy, {{x, kY}, {x + 24, kY}}) + Text(x + 32, kY + 4, curve.policy);
    x += kEntryWidth;
  }
  return svg;
}

}  // namespace

std::string ToSvg(const SimulationResult& result, const std::string& name) {
  const std::uint64_t requests = result.curves.front().tallies.front().requests;
  return absl::StrCat(
      absl::StrFormat("<svg xmlns='http://www.w3.org/2000/svg' width='%1$g' height='%2$g' "
                      "viewBox='0 0 %1$g %2$g' font-family='sans-serif' font-size='12'>\n"
                      "<rect width='100%%' height='100%%' fill='white'/>\n",
                      kWidth, kHeight),
      Text(kMargin, 28, "Eviction policies on " + Quote(name, 60),
           "font-size='16' font-weight='bold'"),
      Text(kMargin, 47, FormatCount(requests) + " requests; " + result.source, "fill='#555'"),
      Legend(result), Panel(result, &MissTally::miss_ratio, 64).Draw("Miss ratio"),
      Panel(result, &MissTally::miss_cost_ratio, 64 + kWidth / 2 - 10)
          .Draw("Miss cost, as a share of the cost without a cache"),
      "</svg>\n");
}

}  // namespace halocache::bench
