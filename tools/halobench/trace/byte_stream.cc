#include "tools/halobench/trace/byte_stream.h"

#define ZLIB_CONST
#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <zlib.h>
#include <zstd.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/net/file_descriptor.h"

namespace halocache::bench {
namespace {

using namespace std::literals;
using Stream = std::unique_ptr<ByteStream>;

constexpr std::size_t kPieceBytes = 64 << 10;

absl::Status SystemError() { return absl::UnavailableError(std::strerror(errno)); }

class File final : public ByteStream {
 public:
  explicit File(net::FileDescriptor file) : file_(std::move(file)) {
    struct stat info {};
    if (fstat(file_.get(), &info) == 0 && S_ISREG(info.st_mode)) size_ = info.st_size;
  }

  absl::StatusOr<bool> Fill() override {
    char* const room = buffer().Reserve(kPieceBytes);
    const ssize_t count = read(file_.get(), room, kPieceBytes);
    if (count < 0) return SystemError();
    buffer().Commit(room + count);
    offset_ += count;
    return count > 0;
  }

  std::optional<double> fraction() const override {
    return size_ > 0 ? std::optional(1.0 * offset_ / size_) : std::nullopt;
  }

 private:
  net::FileDescriptor file_;
  std::uint64_t size_ = 0;
  std::uint64_t offset_ = 0;
};

// A stream that is another one, decoded.
class Decoder : public ByteStream {
 public:
  Decoder(Stream input, const char* name) : input_(std::move(input)), name_(name) {}
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

  absl::StatusOr<bool> Fill() final {
    net::Buffer& input = input_->buffer();
    char* const room = buffer().Reserve(kPieceBytes);
    const Step step = Decode(input.view(), {room, kPieceBytes});
    input.Consume(step.taken);
    buffer().Commit(room + step.made);
    // What came before a fault is handed over first, so that the error names the right line.
    if (step.fault != nullptr && fault_.ok()) fault_ = Corrupt(step.fault);
    if (step.made == 0 && !fault_.ok()) return fault_;
    if (step.taken > 0 || step.made > 0) {
      may_end_ = step.may_end;
      return true;
    }
    absl::StatusOr<bool> more = input_->Fill();
    if (more.ok() && !*more && !(may_end_ && input.empty())) return Corrupt("it is cut short");
    return more;
  }

  std::optional<double> fraction() const final { return input_->fraction(); }

 protected:
  struct Step {
    std::size_t taken;
    std::size_t made;
    bool may_end;  // Whether the input would be whole if it ended here.
    const char* fault = nullptr;
  };

  virtual Step Decode(std::string_view input, std::span<char> output) = 0;

 private:
  absl::Status Corrupt(const char* why) const {
    return absl::DataLossError(absl::StrCat("the ", name_, " data cannot be read: ", why));
  }

  Stream input_;
  const char* name_;
  bool may_end_ = false;
  absl::Status fault_;
};

class Gzip final : public Decoder {
 public:
  explicit Gzip(Stream input) : Decoder(std::move(input), "gzip") {
    constexpr int kWithGzipHeader = 16;
    inflateInit2(&state_, MAX_WBITS + kWithGzipHeader);
  }
  ~Gzip() override { inflateEnd(&state_); }

 private:
  Step Decode(std::string_view input, std::span<char> output) override {
    state_.next_in = reinterpret_cast<const Bytef*>(input.data());
    state_.avail_in = input.size();
    state_.next_out = reinterpret_cast<Bytef*>(output.data());
    state_.avail_out = output.size();
    const int code = inflate(&state_, Z_NO_FLUSH);
    Step step{input.size() - state_.avail_in, output.size() - state_.avail_out,
              code == Z_STREAM_END};
    if (code == Z_STREAM_END) {
      inflateReset(&state_);  // Rotated logs are often concatenated.
    } else if (code != Z_OK && code != Z_BUF_ERROR) {
      step.fault = state_.msg != nullptr ? state_.msg : zError(code);
    }
    return step;
  }

  z_stream state_{};
};

class Zstd final : public Decoder {
 public:
  explicit Zstd(Stream input) : Decoder(std::move(input), "zstd") {
    constexpr int kLongestWindowLog = 31;  // Large traces are published with `zstd --long`.
    ZSTD_DCtx_setParameter(state_, ZSTD_d_windowLogMax, kLongestWindowLog);
  }
  ~Zstd() override { ZSTD_freeDCtx(state_); }

 private:
  Step Decode(std::string_view input, std::span<char> output) override {
    ZSTD_inBuffer from{input.data(), input.size(), 0};
    ZSTD_outBuffer to{output.data(), output.size(), 0};
    const std::size_t code = ZSTD_decompressStream(state_, &to, &from);
    return {from.pos, to.pos, code == 0, ZSTD_isError(code) ? ZSTD_getErrorName(code) : nullptr};
  }

  ZSTD_DCtx* state_ = ZSTD_createDCtx();
};

// To UTF-8, from an encoding that the C library always has.
class WideText final : public Decoder {
 public:
  WideText(Stream input, const char* encoding)
      : Decoder(std::move(input), encoding), state_(iconv_open("UTF-8", encoding)) {}
  ~WideText() override { iconv_close(state_); }

 private:
  Step Decode(std::string_view input, std::span<char> output) override {
    char* from = const_cast<char*>(input.data());
    char* to = output.data();
    std::size_t from_left = input.size();
    std::size_t to_left = output.size();
    const bool stopped = iconv(state_, &from, &from_left, &to, &to_left) == SIZE_MAX;
    const bool failed = stopped && errno != E2BIG && errno != EINVAL;
    return {input.size() - from_left, output.size() - to_left, true,
            failed ? std::strerror(errno) : nullptr};
  }

  iconv_t state_;
};

// The first bytes of `stream`, left unconsumed.
absl::StatusOr<std::string_view> Peek(ByteStream& stream) {
  constexpr std::size_t kBytes = 8;
  while (stream.buffer().size() < kBytes) {
    const absl::StatusOr<bool> more = stream.Fill();
    if (!more.ok()) return more.status();
    if (!*more) break;
  }
  return stream.buffer().view().substr(0, kBytes);
}

absl::StatusOr<Stream> Decompress(Stream stream) {
  const absl::StatusOr<std::string_view> start = Peek(*stream);
  if (!start.ok()) return start.status();
  if (start->starts_with("\x1f\x8b")) return std::make_unique<Gzip>(std::move(stream));
  // pzstd begins with a skippable frame.
  if (start->starts_with("\x28\xb5\x2f\xfd") || start->starts_with("\x50\x2a\x4d\x18")) {
    return std::make_unique<Zstd>(std::move(stream));
  }
  for (const auto& [magic, name] : {std::pair{"\xfd\x37zXZ", "xz"},
                                    {"BZh91AY&", "bzip2"},
                                    {"\x04\x22\x4d\x18", "lz4"},
                                    {"PK\x03\x04", "zip, or a spreadsheet"}}) {
    if (start->starts_with(magic)) {
      return absl::InvalidArgumentError(
          absl::StrCat("this is ", name, ". Convert it to text: plain, gzip or zstd."));
    }
  }
  return stream;
}

// Goes by the byte-order mark, or else by the zeros in a first letter from ASCII.
const char* WideEncodingOf(std::string_view start) {
  if (start.size() < 2) return nullptr;
  if (start.size() >= 4 && start.substr(2, 2) == "\0\0"sv && start[0] != 0) return "UTF-32LE";
  if (start.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (start.starts_with("\xff\xfe") || (start[0] != 0 && start[1] == 0)) return "UTF-16LE";
  if (start.starts_with("\xfe\xff") || (start[0] == 0 && start[1] != 0)) return "UTF-16BE";
  return nullptr;
}

}  // namespace

absl::StatusOr<Stream> OpenText(const std::string& path) {
  net::FileDescriptor file(path == "-" ? dup(STDIN_FILENO)
                                       : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return SystemError();
  absl::StatusOr<Stream> stream = Decompress(std::make_unique<File>(std::move(file)));
  if (!stream.ok()) return stream;
  const absl::StatusOr<std::string_view> start = Peek(**stream);
  if (!start.ok()) return start.status();
  const char* const encoding = WideEncodingOf(*start);
  if (encoding == nullptr) return stream;
  return std::make_unique<WideText>(*std::move(stream), encoding);
}

}  // namespace halocache::bench
