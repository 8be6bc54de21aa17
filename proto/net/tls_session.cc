#include "proto/net/tls_session.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <system_error>

namespace halocache::net {

std::string TakeTlsError(const char* otherwise) {
  const auto error = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(error)) return std::generic_category().message(ERR_GET_REASON(error));
  const char* reason = ERR_reason_error_string(error);
  return reason != nullptr ? reason : otherwise;
}

std::unique_ptr<TlsSession> TlsSession::Start(ssl_ctx_st& context, int socket, Side side) {
  SSL* ssl = SSL_new(&context);
  if (ssl == nullptr) return nullptr;
  auto session = std::make_unique<TlsSession>(ssl);
  if (SSL_set_fd(ssl, socket) != 1) return nullptr;
  // A write may be taken in part, and tried again from a buffer that has moved.
  SSL_set_mode(ssl, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_set_options(ssl, SSL_OP_IGNORE_UNEXPECTED_EOF);
  side == Side::kServer ? SSL_set_accept_state(ssl) : SSL_set_connect_state(ssl);
  return session;
}

TlsSession::~TlsSession() {
  if (!failed_ && SSL_is_init_finished(ssl_) == 1) SSL_shutdown(ssl_);
  SSL_free(ssl_);
  ERR_clear_error();
}

Transfer TlsSession::Read(char* data, std::size_t size) {
  const bool had_pending = SSL_has_pending(ssl_) == 1;
  const std::uint64_t before = BIO_number_read(SSL_get_rbio(ssl_));
  std::size_t bytes = 0;
  const int result = SSL_read_ex(ssl_, data, size, &bytes);
  // Reading ahead into an empty buffer, OpenSSL asks the socket for more than a whole record.
  drained_ = SSL_get_read_ahead(ssl_) == 1 && !had_pending && SSL_has_pending(ssl_) == 0 &&
             BIO_number_read(SSL_get_rbio(ssl_)) - before < kRecordBytes;
  return Explain(result, bytes);
}

Transfer TlsSession::Write(const char* data, std::size_t size) {
  std::size_t bytes = 0;
  const int result = SSL_write_ex(ssl_, data, size, &bytes);
  return Explain(result, bytes);
}

Transfer TlsSession::Explain(int result, std::size_t bytes) {
  switch (SSL_get_error(ssl_, result)) {
    case SSL_ERROR_NONE:
      return {Transfer::kMoved, bytes};
    case SSL_ERROR_WANT_READ:
      return {Transfer::kAwaitsRead};
    case SSL_ERROR_WANT_WRITE:
      return {Transfer::kAwaitsWrite};
    case SSL_ERROR_ZERO_RETURN:
      return {Transfer::kEnded};
    default:
      break;
  }
  failed_ = true;
  const std::string error = TakeTlsError("the connection was lost");
  if (SSL_get_state(ssl_) != TLS_ST_OK) handshake_error_ = error;
  return {Transfer::kFailed};
}

}  // namespace halocache::net
