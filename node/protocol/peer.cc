#include "node/protocol/peer.h"

#include <array>
#include <type_traits>

namespace halocache::protocol::peer {
namespace {

constexpr std::string_view kMagic = "HALO";
constexpr std::size_t kMostFieldBytes = 64;

// Of the booleans of a Result, bit by bit.
constexpr std::array kMarks = {&Result::has_value, &Result::created, &Result::won,
                               &Result::claimed,   &Result::stale,   &Result::fetched,
                               &Result::has_cost};

// Most commands are gets that have nothing more to say than their key.
bool HasArguments(const Command& command) {
  constexpr std::uint16_t kPlain = kReturnValue | kNoBump | kUncounted | kMayWin;
  return command.op != Op::kGet || (command.options & ~kPlain) != 0;
}

// One list of the fields, in their order on the wire, serves reading and writing.
template <typename C, typename Visitor>
void VisitArguments(C& command, Visitor visit) {
  visit(command.mode, command.flags, command.ttl, command.vivify_ttl, command.recache_ttl,
        command.cost_microseconds, command.cas, command.new_cas, command.delta, command.initial);
}

template <typename R, typename Visitor>
void VisitFields(R& result, Visitor visit) {
  visit(result.size_class, result.idle_seconds, result.flags, result.value_size,
        result.seconds_left_before, result.seconds_left, result.cas, result.number);
  if (result.has_cost) visit(result.cost_microseconds);
}

auto WritingTo(Writer& writer) {
  return [&writer](auto... fields) { (writer.Fixed(fields), ...); };
}

auto ReadingFrom(Reader& reader) {
  return [&reader](auto&... fields) {
    ((fields = reader.Fixed<std::remove_reference_t<decltype(fields)>>()), ...);
  };
}

}  // namespace

FrameWriter::FrameWriter(Buffer& out) : out_(out), start_(out.size()) {
  Writer(out, Frame::kHeaderBytes).Skip(Frame::kHeaderBytes);
}

void FrameWriter::Finish(Ending ending) {
  char* header = out_.data() + start_;
  const std::size_t body_size = size() - Frame::kHeaderBytes;
  for (int i = 0; i < 4; ++i) header[i] = static_cast<char>(body_size >> (24 - 8 * i));
  header[4] = static_cast<char>(ending);
}

Frame PeekFrame(std::string_view input) {
  Reader reader(input);
  const std::size_t body_size = reader.Fixed<std::uint32_t>();
  const auto ending = reader.Fixed<Ending>();
  return {Frame::kHeaderBytes + body_size, ending, reader.Text(body_size)};
}

void WriteGreeting(std::string_view cluster_name, Buffer& out) {
  FrameWriter frame(out);
  Writer(out, kMostFieldBytes + cluster_name.size())
      .Text(kMagic)
      .Fixed(kOldestVersion)
      .Fixed(kNewestVersion)
      .Fixed<std::uint16_t>(cluster_name.size())
      .Text(cluster_name);
  frame.Finish();
}

std::optional<std::string_view> CheckGreeting(std::string_view body,
                                              std::string_view cluster_name) {
  Reader reader(body);
  const std::string_view magic = reader.Text(kMagic.size());
  const auto oldest = reader.Fixed<std::uint16_t>();
  const auto newest = reader.Fixed<std::uint16_t>();
  const std::string_view name = reader.Text(reader.Fixed<std::uint16_t>());
  // Whatever follows is for later versions.
  if (!reader.ok() || magic != kMagic) return "it is not a Halocache node";
  if (oldest > kNewestVersion || newest < kOldestVersion) return "its version is incompatible";
  if (name != cluster_name) return "it has another cluster name";
  return std::nullopt;
}

void WriteCommand(const Command& command, Buffer& out) {
  Writer writer(out, kMostFieldBytes + command.key.size() + command.value.size());
  writer.Fixed(command.op).Fixed(command.options);
  writer.Fixed<std::uint8_t>(command.key.size()).Text(command.key);
  if (!HasArguments(command)) return;
  VisitArguments(command, WritingTo(writer));
  writer.Fixed<std::uint32_t>(command.value.size()).Text(command.value);
}

bool ReadCommand(Reader& reader, Command& command) {
  command.form = Form::kPeer;
  ReadingFrom(reader)(command.op, command.options);
  command.key = reader.Text(reader.Fixed<std::uint8_t>());
  if (HasArguments(command)) {
    VisitArguments(command, ReadingFrom(reader));
    command.value = reader.Text(reader.Fixed<std::uint32_t>());
  }
  return reader.ok() && IsKeyed(command.op) && command.mode <= StoreMode::kPrepend &&
         !command.key.empty() && command.key.size() <= kMaxKeyBytes;
}

char* WriteResult(const Result& result, Buffer& out) {
  const std::size_t value_size = result.has_value ? result.value_size : 0;
  Writer writer(out, kMostFieldBytes + value_size);
  writer.Fixed(result.status);
  if (result.status != Status::kOk) return nullptr;
  std::uint8_t marks = 0;
  for (std::size_t bit = 0; bit < kMarks.size(); ++bit)
    marks |= (result.*kMarks[bit] ? 1 : 0) << bit;
  VisitFields(result, WritingTo(writer.Fixed(marks)));
  return writer.Skip(value_size);
}

bool ReadResult(Reader& reader, Result& result, std::string_view& value) {
  result = {.status = reader.Fixed<Status>()};
  value = {};
  if (result.status == Status::kOk) {
    const auto marks = reader.Fixed<std::uint8_t>();
    for (std::size_t bit = 0; bit < kMarks.size(); ++bit)
      result.*kMarks[bit] = (marks >> bit & 1) != 0;
    VisitFields(result, ReadingFrom(reader));
    if (result.has_value) value = reader.Text(result.value_size);
  }
  return reader.ok() && result.status <= Status::kUnavailable;
}

}  // namespace halocache::protocol::peer
