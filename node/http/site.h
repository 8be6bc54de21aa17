#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

namespace halocache::http {

struct Reply {
  int status = 200;
  std::string body;
  const char* type = "text/plain; charset=utf-8";
};

// Speaks HTTP for a read-only site, from bytes to bytes.
class Site {
 public:
  explicit Site(std::function<Reply(const std::string& path)> get);
  ~Site();

  // Returns a whole response, which closes the connection, to whatever `head` may hold.
  std::string Respond(std::string_view head);

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace halocache::http
