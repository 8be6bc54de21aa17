// Lets a Python test work a client. It needs only the installed library.
//
// usage: client_driver [NAME=VALUE]... SEED...
//
// Prints the outcome of connecting. Then for each line `VERB [NAME=VALUE]... KEY...` it prints one
// line, with a tab after the result of each key.

#include <halocache/client.h>

#include <iostream>
#include <map>
#include <sstream>

namespace {

using std::chrono::milliseconds;

struct Words {
  void Add(const std::string& word) {
    const std::size_t equals = word.find('=');
    if (equals == std::string::npos) return keys.push_back(word);
    settings[word.substr(0, equals)] = word.substr(equals + 1);
  }
  int Number(const std::string& name, int otherwise) const {
    return settings.contains(name) ? std::stoi(settings.at(name)) : otherwise;
  }

  std::map<std::string, std::string> settings;
  std::vector<std::string> keys;
};

halocache::ClientOptions OptionsOf(Words words) {
  auto& settings = words.settings;
  halocache::ClientOptions options{
      .seeds = words.keys,
      .name = settings["name"],
      .connect_timeout = milliseconds(words.Number("connect_ms", 60'000)),
      .timeout = std::chrono::minutes(1)};
  if (settings.contains("ca")) {
    options.tls = {settings["ca"], settings["certificate"], "", settings["server_name"]};
  }
  if (settings.contains("user")) options.login = {settings["user"], settings["password"]};
  options.secret_file = settings["secret_file"];
  if (settings.contains("secret")) options.secret = settings["secret"];
  options.cluster_tls = {settings["cluster_ca"], settings["cluster_cert"], settings["cluster_key"]};
  return options;
}

void Print(const halocache::Lookup& found) {
  std::cout << (!found.ok() ? found.status().ToString()
                : *found    ? (*found)->value
                            : "MISS")
            << '\t';
}

void Run(halocache::Client& client, const std::string& verb, Words words) {
  halocache::ReadOptions read{.tries = words.Number("tries", 1),
                              .spread = words.Number("spread", 0) != 0};
  if (const int ms = words.Number("timeout_ms", 0)) read.timeout = milliseconds(ms);
  if (verb == "epoch") std::cout << client.epoch() << '\t';
  if (verb == "multi_get" || verb == "multi_get_async") {
    for (const halocache::Lookup& found : verb == "multi_get"
                                              ? client.MultiGet(words.keys, read)
                                              : client.MultiGetAsync(words.keys, read).Get()) {
      Print(found);
    }
  }
  for (const std::string& key : words.keys) {
    if (verb == "get") Print(client.Get(key, read));
    if (verb == "set") {
      std::cout << client.Set(key, key + words.settings["suffix"], {.timeout = read.timeout})
                << '\t';
    }
  }
  std::cout << std::endl;
}

}  // namespace

int main(int argc, char** argv) {
  Words arguments;
  for (int i = 1; i < argc; ++i) arguments.Add(argv[i]);
  const auto client = halocache::Client::Connect(OptionsOf(arguments));
  std::cout << client.status() << std::endl;
  for (std::string line; client.ok() && std::getline(std::cin, line);) {
    std::istringstream stream(line);
    std::string verb;
    stream >> verb;
    Words words;
    for (std::string word; stream >> word;) words.Add(word);
    Run(**client, verb, words);
  }
}
