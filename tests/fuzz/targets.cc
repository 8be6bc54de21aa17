#include "tests/fuzz/targets.h"

namespace halocache::fuzz {

Target TargetNamed(std::string_view name) {
  if (name == "text") return FuzzText;
  if (name == "meta") return FuzzMeta;
  if (name == "binary") return FuzzBinary;
  if (name == "replies") return FuzzReplies;
  if (name == "log") return FuzzLog;
  return name == "trace" ? FuzzTrace : nullptr;
}

}  // namespace halocache::fuzz
