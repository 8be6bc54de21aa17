#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace halocache::fuzz {

// What a fuzzer's bytes stand for:
//
//   input = VARIANT STRIDE payload
//
// The first two bytes count from '0'. In the payload, `<<N:text>>` is N times the text, which lets
// a short input reach a long limit.
class Input {
 public:
  explicit Input(std::string_view bytes);

  // Chooses among a target's settings.
  unsigned variant() const { return variant_; }
  std::string_view payload() const { return payload_; }

  // The payload as reads might deliver it: in at most `most` pieces, which a larger STRIDE makes
  // longer.
  std::vector<std::string_view> Pieces(std::size_t most) const { return Cut(payload_, most); }
  std::vector<std::string_view> Cut(std::string_view bytes, std::size_t most) const;

 private:
  unsigned variant_ = 0;
  std::size_t stride_ = 0;
  std::string payload_;
};

// Bytes that have arrived and have yet to be parsed. They fill a block of their own, so that ASan
// sees a read past either end, or through a view that has been kept too long.
class Arrived {
 public:
  std::string_view view() const { return {bytes_.data(), bytes_.size()}; }
  void Add(std::string_view piece) { Become(view(), piece); }
  void Consume(std::size_t bytes) { Become(view().substr(bytes), {}); }

 private:
  void Become(std::string_view front, std::string_view back);

  std::vector<char> bytes_;
};

}  // namespace halocache::fuzz
