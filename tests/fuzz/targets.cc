#include "tests/fuzz/targets.h"

namespace halocache::fuzz {

Target TargetNamed(std::string_view name) {
  if (name == "text") return FuzzText;
  if (name == "meta") return FuzzMeta;
  if (name == "binary") return FuzzBinary;
  if (name == "replies") return FuzzReplies;
  if (name == "log") return FuzzLog;
  if (name == "ring") return FuzzRing;
  return name == "trace" ? FuzzTrace : nullptr;
}

}  // namespace halocache::fuzz
