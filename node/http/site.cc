#include "node/http/site.h"

#include <httplib.h>

#include <utility>

#include "absl/strings/escaping.h"
#include "node/http/page/page.h"

namespace halocache::http {
namespace {

class MemoryStream final : public httplib::Stream {
 public:
  explicit MemoryStream(std::string_view input) : input_(input) {}

  std::string TakeOutput() { return std::move(output_); }

  ssize_t read(char* bytes, std::size_t size) override {
    const std::size_t count = input_.copy(bytes, size);
    input_.remove_prefix(count);
    return static_cast<ssize_t>(count);
  }
  ssize_t write(const char* bytes, std::size_t size) override {
    output_.append(bytes, size);
    return static_cast<ssize_t>(size);
  }
  bool is_readable() const override { return true; }
  bool is_writable() const override { return true; }
  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  socket_t socket() const override { return INVALID_SOCKET; }

 private:
  std::string_view input_;
  std::string output_;
};

// A browser runs the page's own script and no other, and lets it make no markup from a string.
std::string ContentPolicy() {
  return "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; "
         "require-trusted-types-for 'script'; script-src 'sha256-" +
         absl::Base64Escape(absl::HexStringToBytes(kPageScriptSha256)) + "'";
}

// Ranges and compression would let a short request cost much memory or time.
void IgnoreCostlyWishes(httplib::Request& request) {
  request.ranges.clear();
  request.headers.erase("Accept-Encoding");
}

}  // namespace

// httplib's own loop gives each connection a thread for as long as it dawdles, and bounds neither
// its queue nor a request's head. So only its handling of one request is used.
class Site::Engine : public httplib::Server {
 public:
  using Server::process_request;
};

Site::Site(std::function<Reply(const std::string& path)> get)
    : engine_(std::make_unique<Engine>()) {
  engine_->set_default_headers({{"Allow", "GET, HEAD"},
                                {"Cache-Control", "no-store"},
                                {"Content-Security-Policy", ContentPolicy()},
                                {"X-Content-Type-Options", "nosniff"}});
  engine_->set_pre_routing_handler(
      [get = std::move(get)](const httplib::Request& request, httplib::Response& response) {
        const bool reads = request.method == "GET" || request.method == "HEAD";
        const Reply reply = reads ? get(request.path) : Reply{405, "This port is read-only.\n"};
        response.status = reply.status;
        response.set_content(reply.body, reply.type);
        return httplib::Server::HandlerResponse::Handled;
      });
}

Site::~Site() = default;

std::string Site::Respond(std::string_view head) {
  MemoryStream stream(head);
  bool closed = false;
  engine_->process_request(stream, /*close_connection=*/true, closed, IgnoreCostlyWishes);
  return stream.TakeOutput();
}

}  // namespace halocache::http
