// The public interface, against the healthy cluster that test_client.py starts.

#include <gmock/gmock.h>
#include <halocache/client.h>

#include <atomic>
#include <cstdlib>
#include <future>
#include <latch>
#include <thread>

namespace halocache {
namespace {

using namespace std::chrono_literals;
using absl::StatusCode;
using Computed = absl::StatusOr<std::string>;

std::unique_ptr<Client> NewClient(ClientOptions options = {}) {
  const char* seed = std::getenv("HALOCACHE_SEED");
  options.seeds = {seed != nullptr ? seed : ""};
  options.connect_timeout = options.timeout = 60s;
  if (const char* certificate = std::getenv("HALOCACHE_CERTIFICATE")) {
    options.tls = {.ca_file = certificate, .certificate_file = certificate};
    options.login = {"user", "pass word"};
  }
  if (const char* path = std::getenv("HALOCACHE_SECRET_FILE")) options.secret_file = path;
  return Client::Connect(options).value();
}

std::string Text(const Lookup& found) {
  if (!found.ok()) return found.status().ToString();
  return found->has_value() ? (*found)->value : "(miss)";
}

void InParallel(int threads, const std::function<void(int)>& work) {
  std::latch start(threads);
  std::vector<std::jthread> all;
  all.reserve(threads);
  for (int i = 0; i < threads; ++i) {
    all.emplace_back([&, i] {
      start.arrive_and_wait();
      work(i);
    });
  }
}

#define EXPECT_OK(status) EXPECT_EQ((status), absl::OkStatus())

class Api : public testing::Test {
 protected:
  std::string Value() { return Text(client_->Get(key_)); }
  std::string Compute(const char* value, const ComputeOptions& options = {}) {
    const auto compute = [=] { return value; };
    const absl::StatusOr<Item> item = client_->GetOrCompute(key_, compute, options);
    return item.ok() ? item->value + (item->stale ? " (stale)" : "") : item.status().ToString();
  }
  // Runs `meanwhile` while holding the claim.
  void ComputeAround(const std::function<void()>& meanwhile, const ComputeOptions& options = {}) {
    const auto compute = [&] { return meanwhile(), "slow"; };
    EXPECT_EQ(client_->GetOrCompute(key_, compute, options).value().value, "slow");
  }

  const std::unique_ptr<Client> client_ = NewClient();
  const std::string key_ = testing::UnitTest::GetInstance()->current_test_info()->name();
};

TEST_F(Api, StoresDependOnWhatIsThere) {
  EXPECT_EQ(client_->Replace(key_, "a").code(), StatusCode::kNotFound);
  EXPECT_EQ(client_->Append(key_, "a").code(), StatusCode::kNotFound);
  EXPECT_EQ(client_->CompareAndSwap(key_, "a", 1).code(), StatusCode::kNotFound);
  EXPECT_OK(client_->Add(key_, "a"));
  EXPECT_EQ(client_->Add(key_, "b").code(), StatusCode::kAlreadyExists);
  EXPECT_OK(client_->Replace(key_, "b", {.flags = UINT32_MAX, .cost = 5ms}));
  EXPECT_OK(client_->Append(key_, "c"));
  EXPECT_OK(client_->Prepend(key_, "a"));

  const Item item = client_->Get(key_).value().value();
  EXPECT_THAT(item, testing::FieldsAre("abc", UINT32_MAX, testing::Ne(0), false));
  EXPECT_OK(client_->CompareAndSwap(key_, "", item.cas));
  EXPECT_EQ(client_->CompareAndSwap(key_, "late", item.cas).code(), StatusCode::kAborted);
  EXPECT_EQ(Value(), "");
  EXPECT_OK(client_->Delete(key_));
  EXPECT_OK(client_->Delete(key_));
  EXPECT_EQ(Value(), "(miss)");
}

TEST_F(Api, TellsAnItemsCost) {
  EXPECT_EQ(client_->GetCost(key_).status().code(), StatusCode::kNotFound);
  EXPECT_OK(client_->Set(key_, "v", {.cost = 4096us}));
  EXPECT_EQ(client_->GetCost(key_).value(), 4096us);
  EXPECT_EQ(client_->GetCostAsync(key_).Get().value(), 4096us);
}

TEST_F(Api, AsynchronousCallsDoTheSame) {
  EXPECT_EQ(client_->ReplaceAsync(key_, "1").Get().code(), StatusCode::kNotFound);
  EXPECT_OK(client_->SetAsync(key_, "1").Get());
  EXPECT_EQ(client_->AddAsync(key_, "2").Get().code(), StatusCode::kAlreadyExists);
  EXPECT_OK(client_->AppendAsync(key_, "2").Get());
  EXPECT_OK(client_->PrependAsync(key_, "3").Get());
  EXPECT_EQ(client_->IncrementAsync(key_, 10).Get().value(), 322);
  EXPECT_EQ(client_->DecrementAsync(key_).Get().value(), 321);
  const Item item = client_->GetAsync(key_).Get().value().value();
  EXPECT_EQ(client_->CompareAndSwapAsync(key_, "x", item.cas + 1).Get().code(),
            StatusCode::kAborted);
  EXPECT_OK(client_->TouchAsync(key_, 1h).Get());
  EXPECT_EQ(Text(client_->MultiGetAsync({"absent", key_}).Get()[1]), "321");
  EXPECT_THAT(client_->MultiGetAsync({}).Get(), testing::IsEmpty());
  EXPECT_OK(client_->InvalidateAsync(key_, 1h).Get());
  EXPECT_EQ(Text(client_->GetAsync(key_).Get()), "(miss)");
  EXPECT_OK(client_->DeleteAsync(key_).Get());
  EXPECT_OK(client_->AddAsync(key_, "2").Get());
}

TEST_F(Api, Counts) {
  EXPECT_EQ(client_->Increment(key_).status().code(), StatusCode::kNotFound);
  EXPECT_EQ(client_->Increment(key_, 1, {.initial = UINT64_MAX}).value(), UINT64_MAX);
  EXPECT_EQ(client_->Increment(key_, 3).value(), 2);
  EXPECT_EQ(client_->Decrement(key_, 5).value(), 0);
  EXPECT_OK(client_->Set(key_, "words"));
  EXPECT_EQ(client_->Increment(key_).status().code(), StatusCode::kFailedPrecondition);
}

TEST_F(Api, TimeToLiveIsAlwaysADuration) {
  EXPECT_EQ(client_->Touch(key_, 1h).code(), StatusCode::kNotFound);
  EXPECT_OK(client_->Set(key_, "v", {.ttl = std::chrono::days(365)}));
  EXPECT_EQ(Value(), "v");
  EXPECT_OK(client_->Touch(key_, -1s));
  EXPECT_EQ(Value(), "(miss)");
  EXPECT_OK(client_->Set(key_, "v", {.ttl = -1s}));
  EXPECT_EQ(Value(), "(miss)");
}

TEST_F(Api, AnyBytesMakeAKeyAndNoneMakeACommand) {
  EXPECT_OK(client_->Set(key_, "survives"));
  std::vector<std::string> keys = {"a b",
                                   "YSBi",
                                   "k\r\nflush_all\r\n",
                                   "k\r\nmd " + key_,
                                   std::string(186, '\0'),
                                   std::string(250, '\xff')};
  for (int byte = 0; byte < 256; ++byte) keys.emplace_back(1, static_cast<char>(byte));
  for (const std::string& key : keys) EXPECT_OK(client_->Set(key, key));
  const std::vector<Lookup> found = client_->MultiGet(keys);
  for (std::size_t i = 0; i < keys.size(); ++i) EXPECT_EQ(Text(found[i]), keys[i]);
  EXPECT_EQ(Value(), "survives");
}

TEST_F(Api, BadKeyOrValueFailsAlone) {
  EXPECT_EQ(client_->Set(key_, std::string(2 << 20, '\n')).code(), StatusCode::kInvalidArgument);
  EXPECT_OK(client_->Set(key_, "v"));
  EXPECT_EQ(client_->Set(key_, "w", {.cost = -1us}).code(), StatusCode::kInvalidArgument);
  EXPECT_EQ(client_->Set(key_, "w", {.timeout = 0ms}).code(), StatusCode::kDeadlineExceeded);
  const std::vector<Lookup> found =
      client_->MultiGet({"", std::string(251, 'k'), std::string(187, ' '), key_},
                        {.timeout = std::chrono::milliseconds::max()});
  for (int i = 0; i < 3; ++i) EXPECT_EQ(found[i].status().code(), StatusCode::kInvalidArgument);
  EXPECT_EQ(Text(found[3]), "v");
}

TEST_F(Api, ReusedResultsKeepNothingOfTheOld) {
  EXPECT_OK(client_->Set(key_, ""));
  std::vector<Lookup> results(3, Item{.value = std::string(100, 'x'), .flags = 1, .stale = true});
  client_->MultiGet({key_, "absent"}, results);
  ASSERT_EQ(results.size(), 2);
  EXPECT_THAT(results[0].value().value(), testing::FieldsAre("", 0, testing::Ne(0), false));
  EXPECT_EQ(Text(results[1]), "(miss)");
}

TEST_F(Api, MultiGetOutgrowsTheSocketsBuffersBothWays) {
  const std::string large(900'000, 'v');
  const std::string long_key = key_ + std::string(200, 'k');
  EXPECT_OK(client_->Set(long_key, "small"));
  EXPECT_OK(client_->Set(key_, large));
  std::vector<std::string_view> keys(50'000, long_key);
  for (std::size_t i = 0; i < keys.size(); i += 2000) keys[i] = key_;
  const std::vector<Lookup> found = client_->MultiGet(keys);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    ASSERT_TRUE(Text(found[i]) == (i % 2000 == 0 ? large : "small")) << i;
  }
}

TEST_F(Api, ThreadsShareFewerSessionsAndEachGetsItsOwnReplies) {
  const std::unique_ptr<Client> shared = NewClient({.max_blocking_calls = 3});
  EXPECT_OK(shared->Set(key_, "0"));
  InParallel(8, [&](int thread) {
    const std::string own = key_ + std::to_string(thread);
    for (int i = 0; i < 100; ++i) {
      auto counted = shared->IncrementAsync(key_);
      EXPECT_OK(shared->Set(own, own + std::to_string(i)));
      EXPECT_EQ(Text(i % 2 ? shared->Get(own) : shared->GetAsync(own).Get()),
                own + std::to_string(i));
      EXPECT_OK(counted.Get().status());
    }
  });
  EXPECT_EQ(Value(), "800");
}

TEST_F(Api, CallbacksChainAndDestructionWaitsForCalls) {
  std::unique_ptr<Client> brief = NewClient();
  std::promise<std::string> chained;
  brief->SetAsync(key_, "0").Then([&](const absl::Status&) {
    brief->GetAsync(key_).Then([&](const Lookup& found) { chained.set_value(Text(found)); });
  });
  EXPECT_EQ(chained.get_future().get(), "0");
  for (int i = 0; i < 5000; ++i) brief->IncrementAsync(key_);
  brief.reset();
  EXPECT_EQ(Value(), "5000");
}

TEST_F(Api, FiftyCallersOfFiveClientsComputeOnce) {
  std::vector<std::unique_ptr<Client>> clients(5);
  for (std::unique_ptr<Client>& client : clients) client = NewClient();
  for (const char* value : {"after a miss", "after an invalidation"}) {
    std::latch all_calling(50);
    std::atomic<int> computed = 0;
    const auto compute = [&] {
      ++computed;
      all_calling.wait();
      std::this_thread::sleep_for(100ms);  // The work.
      return value;
    };
    InParallel(50, [&](int i) {
      all_calling.count_down();
      const auto item = clients[i % clients.size()]->GetOrCompute(key_, compute, {.flags = 3});
      EXPECT_THAT(item.value(), testing::FieldsAre(value, 3, testing::Ne(0), false));
    });
    EXPECT_EQ(computed, 1);
    EXPECT_OK(client_->Invalidate(key_, 1h));
  }
}

TEST_F(Api, EmptyResultIsCachedToo) {
  EXPECT_EQ(Compute(""), "");
  EXPECT_EQ(Compute("again"), "");
}

TEST_F(Api, OthersSeeAMissWhileOneComputes) {
  ComputeAround([&] {
    EXPECT_EQ(Value(), "(miss)");
    EXPECT_THAT(Compute("impatient", {.accept_stale = true, .max_wait = 10ms}),
                testing::StartsWith("DEADLINE_EXCEEDED"));
  });
  EXPECT_EQ(Value(), "slow");
}

TEST_F(Api, OnlyThoseWhoAskGetTheStaleValue) {
  EXPECT_OK(client_->Set(key_, "old"));
  EXPECT_OK(client_->Invalidate(key_, 1h));
  // Neither may keep the right to recompute, which the node gives to the first that reads.
  EXPECT_EQ(Value(), "(miss)");
  EXPECT_EQ(client_->Touch(key_, 1h).code(), StatusCode::kNotFound);
  ComputeAround(
      [&] {
        EXPECT_EQ(Value(), "(miss)");
        EXPECT_EQ(Compute("second", {.accept_stale = true}), "old (stale)");
      },
      {.max_wait = 0ms});
  EXPECT_EQ(Value(), "slow");
}

TEST_F(Api, ResultDoesNotUndoWhatCameMeanwhile) {
  ComputeAround([&] { EXPECT_OK(client_->Delete(key_)); });
  EXPECT_EQ(Value(), "(miss)");
  ComputeAround([&] { EXPECT_OK(client_->Invalidate(key_, 1h)); });
  EXPECT_EQ(Value(), "(miss)");
  // What was invalidated is a placeholder, and must not pass for an old value.
  ComputeAround([&] {
    EXPECT_THAT(Compute("other", {.accept_stale = true, .max_wait = 0ms}),
                testing::StartsWith("DEADLINE_EXCEEDED"));
    EXPECT_OK(client_->Set(key_, "newer"));
  });
  EXPECT_EQ(Value(), "newer");
}

TEST_F(Api, FailedComputationLetsTheNextCallerInAtOnce) {
  for (const char* value : {"after a miss", "after an invalidation"}) {
    const auto fails = [] { return Computed(absl::DataLossError("no")); };
    const auto throws = []() -> Computed { throw std::runtime_error("no"); };
    EXPECT_EQ(client_->GetOrCompute(key_, fails).status(), absl::DataLossError("no"));
    EXPECT_THROW(client_->GetOrCompute(key_, throws, {.max_wait = 0ms}).IgnoreError(),
                 std::runtime_error);
    EXPECT_EQ(Compute(value, {.max_wait = 0ms}), value);
    EXPECT_OK(client_->Invalidate(key_, 1h));
  }
}

TEST_F(Api, CallerThatHangsLosesItsClaim) {
  for (const char* value : {"after a miss", "after an invalidation"}) {
    ComputeAround([&] { EXPECT_EQ(Compute(value, {.claim = 1s}), value); });
    EXPECT_EQ(Value(), value);
    EXPECT_OK(client_->Invalidate(key_, 1h));
  }
}

TEST(Connect, NamesTheBadOption) {
  const auto error = [](const ClientOptions& options) {
    return Client::Connect(options).status().ToString();
  };
  using testing::HasSubstr;
  const std::vector<std::string> seeds = {"127.0.0.1:0"};
  EXPECT_THAT(error({}), HasSubstr("seed"));
  EXPECT_THAT(error({.seeds = {"a:b"}}), HasSubstr("'a:b' is not HOST:PORT"));
  EXPECT_THAT(error({.seeds = seeds, .timeout = 0ms}), HasSubstr("timeout"));
  EXPECT_THAT(error({.seeds = seeds, .tries = 0}), HasSubstr("tries"));
  EXPECT_THAT(error({.seeds = seeds, .login = Login{"a b", "c"}}), HasSubstr("login"));
  EXPECT_THAT(error({.seeds = seeds, .tls = TlsOptions{.ca_file = "/absent.pem"}}),
              HasSubstr("/absent.pem as the TLS authorities: No such file"));
}

}  // namespace
}  // namespace halocache
