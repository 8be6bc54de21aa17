#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <functional>
#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "halocache/client.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "proto/ring.pb.h"
#include "ring/map/followers.h"
#include "ring/map/layout.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/output.h"
#include "tools/lib/login_file.h"

namespace halocache::ctl {
namespace {

constexpr std::size_t kMostLocated = 100'000;
constexpr std::size_t kLongestValue = std::size_t{1} << 30;  // The most that -I allows.

// Some member has an arc in it.
absl::StatusOr<ring::MapPtr> FetchMap(Connection& connection) {
  const auto encoded = connection.Call<proto::Map>(proto::kGetMap);
  if (!encoded.ok()) return encoded.status();
  absl::StatusOr<ring::MapPtr> map = proto::Decode(*encoded);
  if (map.ok() && ring::HeldLayout(**map).empty()) {
    return absl::UnavailableError("no member has an arc yet");
  }
  return map;
}

const std::string& OwnerOfKey(const ring::Layout& layout, const std::string& key) {
  const auto seat =
      std::ranges::lower_bound(layout, ring::PositionOf(key), {}, &ring::Seat::position);
  return (seat != layout.end() ? *seat : layout.front()).member->name;
}

// Does `action` for each key, even if it fails for some.
absl::Status ForEachKey(Connection& connection, const Arguments& arguments,
                        const std::function<absl::Status(Client&, const std::string&)>& action) {
  const absl::StatusOr<ring::MapPtr> map = FetchMap(connection);
  if (!map.ok()) return map.status();
  ClientOptions options = arguments.client;
  options.seeds = {connection.address()};
  options.timeout = std::chrono::ceil<std::chrono::milliseconds>(arguments.timeout);
  if (!arguments.login_file.empty()) {
    options.login = ReadLoginFile(arguments.login_file);
    if (!options.login) {
      return absl::InvalidArgumentError("cannot read a line of USER:PASSWORD from " +
                                        arguments.login_file);
    }
  }
  const absl::StatusOr<std::unique_ptr<Client>> client = Client::Connect(options);
  if (!client.ok()) return client.status();

  std::vector<std::string> failures;
  for (const std::string& key : arguments.keys) {
    const absl::Status status = action(**client, key);
    if (status.ok()) continue;
    const bool unheard = absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status);
    failures.push_back(absl::StrCat(
        key, unheard ? ", which " + OwnerOfKey(ring::HeldLayout(**map), key) + " owns" : "", ": ",
        status.message()));
  }
  return failures.empty() ? absl::OkStatus() : absl::UnknownError(absl::StrJoin(failures, "; "));
}

bool IsUtf8(const std::string& bytes) {
  const Json text = bytes;
  return text.dump(-1, ' ', false, Json::error_handler_t::ignore) ==
         text.dump(-1, ' ', false, Json::error_handler_t::replace);
}

// The cost takes a request of its own, and is left out if that fails.
Json Describe(Client& client, const std::string& key, const std::optional<Item>& item) {
  Json json = {{"key", key}, {"found", item.has_value()}};
  if (!item) return json;
  if (IsUtf8(item->value)) {
    json["value"] = item->value;
  } else {
    json["value_base64"] = absl::Base64Escape(item->value);
  }
  json["flags"] = item->flags;
  json["cas"] = absl::StrCat(item->cas);  // Many readers would round a number of 64 bits.
  if (const auto cost = client.GetCost(key); cost.ok()) json["cost_us"] = cost->count();
  return json;
}

// A file or a pipe gets the very bytes, and a terminal none that could drive it.
void PrintValue(std::string value) {
  if (isatty(STDOUT_FILENO) != 1) {
    std::cout << value;
    return;
  }
  if (value.ends_with('\n')) value.pop_back();
  const std::vector<std::string> lines = absl::StrSplit(value, '\n');
  for (const std::string& line : lines) std::cout << Printable(line) << '\n';
}

absl::StatusOr<std::string> ReadValue() {
  if (isatty(STDIN_FILENO) == 1) Complain("type the value, and end it with Ctrl-D");
  std::string value;
  std::array<char, 1 << 16> block{};
  while (std::feof(stdin) == 0) {
    value.append(block.data(), std::fread(block.data(), 1, block.size(), stdin));
    if (std::ferror(stdin) != 0) return absl::DataLossError("cannot read standard input");
    if (value.size() > kLongestValue) return absl::OutOfRangeError("no value can be over 1 GiB");
  }
  return value;
}

}  // namespace

absl::Status Locate(Connection& connection, const Arguments& arguments) {
  if (arguments.keys.size() > kMostLocated) {
    return absl::InvalidArgumentError(
        absl::StrCat("locate takes at most ", kMostLocated, " keys at once"));
  }
  const absl::StatusOr<ring::MapPtr> map = FetchMap(connection);
  if (!map.ok()) return map.status();
  const ring::Layout layout = ring::HeldLayout(**map);
  Json list = Json::array();
  std::vector<Row> rows;
  for (const std::string& key : arguments.keys) {
    const std::string& owner = OwnerOfKey(layout, key);
    std::vector<std::string> followers;
    for (const ring::Member* follower : ring::FollowersOf(**map, ring::PositionOf(key)))
      followers.push_back(follower->name);
    list.push_back({{"key", key}, {"owner", owner}, {"followers", followers}});
    rows.push_back({{key}, {owner}, {absl::StrJoin(followers, ", ")}});
  }
  arguments.json ? PrintJson(list) : PrintTable({"KEY", "OWNER", "FOLLOWERS"}, rows);
  return absl::OkStatus();
}

absl::Status Get(Connection& connection, const Arguments& arguments) {
  return ForEachKey(connection, arguments, [&](Client& client, const std::string& key) {
    const Lookup lookup = client.Get(key);
    if (!lookup.ok()) return lookup.status();
    const std::optional<Item>& item = *lookup;
    if (arguments.json) PrintJson(Describe(client, key, item));
    if (!item) return absl::NotFoundError("not in the cache");
    if (!arguments.json) PrintValue(item->value);
    return absl::OkStatus();
  });
}

absl::Status Set(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<std::string> value = arguments.value ? *arguments.value : ReadValue();
  if (!value.ok()) return value.status();
  return ForEachKey(connection, arguments, [&](Client& client, const std::string& key) {
    absl::Status status = client.Set(key, *value, arguments.store);
    if (status.ok() && arguments.json) {
      PrintJson({{"key", key}, {"stored_bytes", value->size()}});
    } else if (status.ok()) {
      std::cout << "Stored " << Bytes(value->size()) << " under " << Printable(key) << ".\n";
    }
    return status;
  });
}

absl::Status Delete(Connection& connection, const Arguments& arguments) {
  Json deleted = Json::array();
  absl::Status status =
      ForEachKey(connection, arguments, [&](Client& client, const std::string& key) {
        absl::Status outcome = client.Delete(key);
        if (outcome.ok()) deleted.push_back(key);
        if (outcome.ok() && !arguments.json) std::cout << Printable(key) << " is gone.\n";
        return outcome;
      });
  if (arguments.json && !deleted.empty()) PrintJson({{"deleted", deleted}});
  return status;
}

}  // namespace halocache::ctl
