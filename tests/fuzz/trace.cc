// Trace files. The variant chooses the format, and another form in which to save the same text.

#include "tools/halobench/trace/trace.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <string>

#include "proto/net/file_descriptor.h"
#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"
#include "tests/halobench/packing.h"

namespace halocache::fuzz {
namespace {

using bench::TraceFormat;

bench::TraceOptions TraceOptionsOf(unsigned choice) {
  // A few compressed bytes can hold millions of requests.
  bench::TraceOptions options{.warmup = choice == 7 ? 1U : 0U, .requests = 2000};
  if (choice <= 4) options.format = static_cast<TraceFormat>(choice);
  if (choice == 5) options.columns = {"key", "size", "cost"};
  if (choice == 6) options.columns = {"op", "note", "size", "key"};
  return options;
}

bool IsMemcachedKey(std::string_view key) {
  return !key.empty() && key.size() <= 250 &&
         std::ranges::none_of(key, [](unsigned char c) { return c <= ' ' || c == 0x7f; });
}

std::string MessageOf(const absl::Status& error) {
  std::string message(error.message());
  REQUIRE(IsPrintable(message) && message.size() < 1024);
  return message;
}

// Everything that a user would learn from a file of these bytes.
std::string ReadTrace(std::string_view bytes, const bench::TraceOptions& options) {
  static const net::FileDescriptor kFile(memfd_create("trace", MFD_CLOEXEC));
  REQUIRE(pwrite(kFile.get(), bytes.data(), bytes.size(), 0) == std::ssize(bytes));
  REQUIRE(ftruncate(kFile.get(), std::ssize(bytes)) == 0);
  const auto opened = bench::OpenTrace("/proc/self/fd/" + std::to_string(kFile.get()), options);
  if (!opened.ok()) return MessageOf(opened.status());

  bench::RequestSource& trace = **opened;
  std::string learnt;
  double done = 0;
  while (const std::optional<bench::Request> request = trace.Next()) {
    REQUIRE(IsMemcachedKey(request->key));
    REQUIRE(trace.fraction() >= done && trace.fraction() <= 1);
    done = *trace.fraction();
    learnt.append(request->key).append(" " + std::to_string(request->value_bytes) + " ");
    learnt.append(request->cost_us ? std::to_string(*request->cost_us) : "-").append("\n");
  }
  REQUIRE(!learnt.empty() || !trace.status().ok());
  REQUIRE(IsPrintable(trace.Describe()));
  return learnt + trace.Describe() + MessageOf(trace.status());
}

// Whether it can be taken neither for compressed data nor for wide text.
bool StartsAsText(std::string_view bytes) {
  const auto is_plain = [](char c) { return (c >= '\t' && c <= '\r') || (c >= ' ' && c <= '~'); };
  return !bytes.empty() && !bytes.starts_with("BZh") &&
         std::ranges::all_of(bytes.substr(0, 4), is_plain);
}

// Each piece is compressed by itself, and so comes out in a read of its own.
std::string Repack(const Input& input, unsigned choice) {
  std::string text(input.payload());
  const bool is_ascii = std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; });
  if (is_ascii && choice == 2) text = "\xff\xfe" + bench::Widen(text, 0, 1);
  if (is_ascii && choice == 3) text = std::string("\0\0\xfe\xff", 4) + bench::Widen(text, 3, 0);
  std::string packed;
  for (const std::string_view piece : input.Cut(text, 8)) {
    packed += choice == 1 ? bench::Zstd(piece) : bench::Gzip(piece);
  }
  return packed;
}

}  // namespace

void FuzzTrace(const Input& input) {
  const bench::TraceOptions options = TraceOptionsOf(input.variant() % 8);
  const std::string plain = ReadTrace(input.payload(), options);
  if (StartsAsText(input.payload())) {
    REQUIRE(ReadTrace(Repack(input, input.variant() / 8 % 4), options) == plain);
  }
}

}  // namespace halocache::fuzz
