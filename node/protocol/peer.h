#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "node/protocol/command.h"
#include "node/protocol/fields.h"

// How one node has another run keyed commands. docs/architecture.md has the grammar.
//
// After the handshakes of the cluster's credentials, if it has any, each side sends a greeting.
// Then every frame of commands is answered, in order, by one frame of
// results for some first part of them. The rest have not been run, and may be sent again.
namespace halocache::protocol::peer {

// The versions that this build speaks. A connection uses the newest that both sides do.
inline constexpr std::uint16_t kOldestVersion = 1;
inline constexpr std::uint16_t kNewestVersion = 1;

// What its handshake of the secret is for.
inline constexpr std::string_view kPurpose = "forward";

// Why a frame of results ends where it does.
enum class Ending : std::uint8_t {
  kComplete = 0,
  kFull = 1,     // It has grown large enough.
  kRefused = 2,  // The next command's key is not this node's to serve.
};

// Builds a frame at the back of a buffer, whose front must not be consumed meanwhile.
class FrameWriter {
 public:
  explicit FrameWriter(Buffer& out);
  std::size_t size() const { return out_.size() - start_; }
  void Finish(Ending ending = Ending::kComplete);
  // Takes it out of the buffer again.
  void Cancel() { out_.Commit(out_.data() + start_); }

 private:
  Buffer& out_;
  std::size_t start_;
};

struct Frame {
  static constexpr std::size_t kHeaderBytes = 5;
  static constexpr std::size_t kMaxGreetingBytes = 1024;
  static constexpr std::size_t kFullBytes = 64 << 10;  // No result is added beyond this.
  static constexpr std::size_t kMaxBytes = (std::size_t{1024} + 64) << 20;  // -I, and a batch.

  // How much of it to make room for. A header alone is not believed about a gigabyte.
  std::size_t BytesToExpect(std::size_t received) const {
    return std::min(size, 2 * std::bit_floor(received) + (2 << 20));
  }

  std::size_t size = 0;  // With the header. If larger than the input, the frame is not all there.
  Ending ending = Ending::kComplete;
  std::string_view body;
};
Frame PeekFrame(std::string_view input);

void WriteGreeting(std::string_view cluster_name, Buffer& out);
// Returns why its sender cannot be talked to, or nothing.
std::optional<std::string_view> CheckGreeting(std::string_view body, std::string_view cluster_name);

// The readers return false for what is malformed. Their views point into the frame.
void WriteCommand(const Command& command, Buffer& out);
bool ReadCommand(Reader& reader, Command& command);

// Returns where the value goes, if there is one.
char* WriteResult(const Result& result, Buffer& out);
bool ReadResult(Reader& reader, Result& result, std::string_view& value);

}  // namespace halocache::protocol::peer
