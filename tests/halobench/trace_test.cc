#include "tools/halobench/trace/trace.h"

#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "tests/halobench/packing.h"

namespace halocache::bench {
namespace {

using namespace std::literals;
using testing::HasSubstr;

constexpr const char* kPlain = "key,size,cost\na,10,5\nb,20,\na,10,5\n";
constexpr const char* kPlainRequests = "a 10 5|b 20 -|a 10 5|";

// Returns the requests in a file of these bytes, and then the error if there is one.
std::string Read(const std::string& bytes, const TraceOptions& options = {}) {
  const std::string path = testing::TempDir() + "trace" + std::to_string(getpid());
  std::ofstream(path, std::ios::binary) << bytes;
  const auto trace = OpenTrace(path, options);
  unlink(path.c_str());
  if (!trace.ok()) return trace.status().ToString();
  std::ostringstream text;
  while (const std::optional<Request> request = (*trace)->Next()) {
    text << request->key << " " << request->value_bytes << " "
         << (request->cost_us ? std::to_string(*request->cost_us) : "-") << "|";
  }
  text << (*trace)->status().message();
  return text.str();
}

TEST(Trace, EveryWayOfSavingOneTableReadsTheSame) {
  for (const std::string& bytes : std::vector<std::string>{
           kPlain,
           "\xef\xbb\xbf"s + kPlain,
           "key,size,cost\r\na,10,5\r\nb,20,\r\na,10,5",
           "key,size,cost\ra,10,5\rb,20\ra,10,5\r\x1a",
           "sep=;\nCost (µs);KEY;Size\n5,0;a;10\n;b;20\n4,9;a;10\n",
           "key\tsize\tcost\na\t10\t5\nb\t20\tNULL\na\t1e1\t5.0\n",
           "key  size cost\na    10   5\nb    20\na    10   5  \n",
           "| key | size | cost |\n| a | 10 | 5 |\n| b | 20 | |\n| a | 10 | 5 |\n",
           "\"key\", \"size\",\"cost\"\n\"a\",\"10\",\"5\"\n b , 20 ,\"\"\n\"a\",10,5,,\n",
           "Cache key report, March\n\nkey,size,cost\n,,\na,10,5\n \nb,20,\n\na,10,5\n",
           "note,key,size,cost\n\"x, \"\"y\"\"\nz\",a,10,5\n,b,20,\n,a,10,5\n",
           "x,y,key,size,cost\n\"1\n\"\"2\"\"\n3\",\"4\n5\",a,10,5\n,,b,20,\n,,a,10,5\n",
           "key,size,cost\na,10,5\n\xef\xbb\xbfkey,size,cost\nb,20,\na,10,5\n",
           "```csv\n"s + kPlain + "```\n",
           kPlain + "Total,40,10\n"s,
           "\xff\xfe" + Widen(kPlain, 0, 1),
           "\xfe\xff" + Widen(kPlain, 1, 0),
           "\xff\xfe\0\0"s + Widen(kPlain, 0, 3),
           Widen(kPlain, 0, 1),
           Zstd(kPlain),
           Gzip("\xff\xfe" + Widen(kPlain, 0, 1)),
           Gzip("key,size,cost\na,1") + Gzip("0,5\nb,20,\na,10,5\n"),
           Zstd("key,size,cost\na,1") + Zstd("0,5\nb,20,\na,10,5\n"),
       }) {
    EXPECT_EQ(Read(bytes), kPlainRequests) << bytes;
  }
  EXPECT_EQ(Read("10;a;5\n20;b;\n10;a;5\n", {.columns = {"size", "key", "cost"}}), kPlainRequests);
}

TEST(Trace, LinesAndCharactersSurviveTheEdgesOfReads) {
  std::string text = "key,size\r\n";
  std::string requests;
  for (int i = 0; i < 60'000; ++i) {
    text += std::to_string(i) + ",7\r\n";
    requests += std::to_string(i) + " 7 -|";
  }
  text += "x,y\r\n";
  for (const std::string& bytes : {text, Gzip(text), Zstd(text), Gzip(Widen(text, 0, 1))}) {
    const std::string result = Read(bytes);
    EXPECT_TRUE(result.starts_with(requests));
    EXPECT_THAT(result.substr(requests.size()), HasSubstr("line 60002: the size 'y'"));
  }
}

TEST(Trace, OneKeyALine) {
  for (const char* bytes : {"a\nb\na\n", "Key\na\nb\na\n", "Keys of last week\n\n\"a\"\n b\t\na",
                            "# x\nkey\na\nb\na"}) {
    EXPECT_EQ(Read(bytes), "a 100 -|b 100 -|a 100 -|") << bytes;
  }
  EXPECT_EQ(Read("a,1\nkey\n", {.format = TraceFormat::kKeys, .default_value_bytes = 3}),
            "a,1 3 -|key 3 -|");
}

TEST(Trace, OfTwittersRowsOnlyReadsAreRequests) {
  const std::string rows =
      "0,a,1,10,4,get,0\n0,b,1,20,4,set,60\n1,c,1,0,4,GETS,0\n1,a,1,0,4,delete,0\n";
  EXPECT_EQ(Read(rows), "a 10 -|c 100 -|");
  EXPECT_EQ(Read("cluster 52\n" + rows), "a 10 -|c 100 -|");
  EXPECT_EQ(Read("timestamp,anonymized key,key size,value size,client id,operation,TTL\n" + rows),
            "a 10 -|c 100 -|");
  EXPECT_EQ(Read("0,x,y,3,30,4,get,0\n"), "x,y 30 -|");
  EXPECT_EQ(Read("0,x,,y,z,6,30,4,get,0\n"), "x,,y,z 30 -|");
}

TEST(Trace, OfAnAccessLogOnlySuccessfulGetsAreRequests) {
  EXPECT_EQ(Read(R"(::1 - - [17/May/2015:10:05:03 +0000] "GET /a?key=1,2 HTTP/1.1" 200 512
::1 - bob [17/May/2015:10:05:04 +0000] "POST /b HTTP/1.1" 200 9 "-" "curl"
::1 - - [17/May/2015:10:05:05 +0000] "GET /gone HTTP/1.1" 404 9
::1 - - [17/May/2015:10:05:06 +0000] "-" 408 -
site:80 [::1] - - [17/May/2015:10:05:07 +0000] "GET /\"q\" HTTP/2.0" 304 - "-" "A [b] \"c\""
)"),
            R"(/a?key=1,2 512 -|/\"q\" 100 -|)");
}

TEST(Trace, IllegalKeysBecomeDistinctLegalOnes) {
  const std::string result = Read("key,size\n\"a\r\nflush_all\",1\nb c,1\nb c,1\nb\x7f,1\n" +
                                  std::string(251, 'k') + ",1\n");
  ASSERT_THAT(result, testing::MatchesRegex("(xxh3:[0-9a-f]{32} 1 -\\|){5}"));
  const auto request = [&](int i) { return result.substr(i * 42, 42); };
  EXPECT_EQ(request(1), request(2));
  EXPECT_NE(request(2), request(3));
}

TEST(Trace, ReadsNoMoreThanIsAskedFor) {
  EXPECT_EQ(Read("a\nb\nc\n", {.warmup = 1, .requests = 1}), "a 100 -|b 100 -|");
  EXPECT_THAT(Read("a\nb\n", {.warmup = 2}), HasSubstr("2 requests leave none to measure"));
}

TEST(Trace, ErrorsNameTheLineAndTheCause) {
  const std::string gzip = Gzip(kPlain);
  for (const auto& [bytes, error] : std::vector<std::pair<std::string, const char*>>{
           {"", "it is empty"},
           {"key,size\n", "it has no requests"},
           {"a,10,5\nb,20,6\n", "line 1: 'a,10,5' has several fields, but no header"},
           {"a\nkey\nb\n", "line 2: 'key' may be a header or a key"},
           {"key,size,bytes\n", "line 1: the columns 'size' and 'bytes' mean the same"},
           {"key,cost_ms\na,1\n", "line 1: the column 'cost_ms' has an unknown unit"},
           {"key,size\n\na,-1\n", "line 3: the size '-1' is not a plain number"},
           {"key,cost\na,4294967296\n", "line 2: the cost '4294967296' is not"},
           {"key;size\na;1.234\n", "line 2: the size '1.234' may be thousands or a fraction"},
           {"key,size\na,1,234\n", "line 2: expected 2 fields separated by ',', but found 3"},
           {"key,size\na,1\nb;2\n", "line 3: expected 2 fields"},
           {"key,size\n,1\n", "line 2: the key is empty"},
           {"key,size\n\"a,1\nb,2\n", "line 2: a quote is never closed"},
           {"key,size\na,\x1b[2J\n", "'\\x1b[2J'"},
           {"0,a,1,10,4,get,0\n0,a,1,10,4,got,0\n", "line 2: the operation 'got'"},
           {"h - - [1/May/2015:10:05:03] \"GET /\" 200 1\nh - - [1/M", "line 2: an access log has"},
           {"a\nbcd\0e\n"s, "line 2: it has a zero byte"},
           {"a\n" + std::string(70'000, 'x'), "line 2: it is longer than 64 KiB"},
           {std::string(70'000, 'x') + '\0', "line 1: it is longer than 64 KiB"},
           {gzip.substr(0, gzip.size() - 4), "gzip data cannot be read: it is cut short"},
           {gzip + "junk", "line 5: the gzip data cannot be read"},
           {Zstd(kPlain).substr(0, 20), "zstd data cannot be read: it is cut short"},
           {"\xff\xfe" + Widen(kPlain, 0, 1) + "x", "line 5: the UTF-16LE data cannot be read"},
           {"PK\x03\x04...", "this is zip"},
       }) {
    EXPECT_THAT(Read(bytes), HasSubstr(error));
  }
}

}  // namespace
}  // namespace halocache::bench
