#include "server/cluster/kubernetes.h"

#include <curl/curl.h>

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "base/address.h"
#include "base/files.h"
#include "base/status_macros.h"

namespace diskfarm::server {
namespace {

constexpr const char* kAccountFolder = "/var/run/secrets/kubernetes.io/serviceaccount/";
constexpr size_t kMaxAccountFileBytes = 64 << 10;
constexpr size_t kMaxBodyBytes = 64 << 20;
constexpr long kTimeoutMilliseconds = 3000;
constexpr size_t kRequestsAtOnce = 4;
constexpr long kTooManyRequests = 429;
constexpr curl_off_t kMostSecondsToARetry = 3600;

absl::StatusOr<std::string> ReadAccountFile(const char* name) {
  DISKFARM_ASSIGN_OR_RETURN(
      const std::string content,
      text::ReadFile(absl::StrCat(kAccountFolder, name), kMaxAccountFileBytes));
  return std::string(absl::StripAsciiWhitespace(content));
}

size_t AppendToBody(char* data, size_t /*one*/, size_t size, void* body) {
  return static_cast<std::string*>(body)->append(data, size).size() > kMaxBodyBytes ? 0 : size;
}

absl::Status FromHttp(long code, const std::string& body) {
  if (code / 100 == 2) return absl::OkStatus();
  const auto status = nlohmann::json::parse(body, nullptr, /*allow_exceptions=*/false);
  const bool explained =
      status.is_object() && status.contains("message") && status["message"].is_string();
  const std::string message =
      absl::StrCat("the Kubernetes API answered ", code, ": ",
                   explained ? status["message"].get<std::string>() : body.substr(0, 200));
  // Without a Status object, a 404 means that the whole kind is unknown, and says nothing of a
  // name.
  if (code == 404 && explained) return absl::NotFoundError(message);
  return code == 409 ? absl::AlreadyExistsError(message) : absl::UnavailableError(message);
}

struct Outcome {
  absl::StatusOr<std::string> body;
  bool timed_out = false;
  std::optional<std::chrono::seconds> retry_after;
};

Outcome Try(CURL* curl, const std::string& origin, const Kubernetes::Request& request) {
  // The kubelet replaces the token from time to time.
  const absl::StatusOr<std::string> token = ReadAccountFile("token");
  if (!token.ok()) return {absl::UnavailableError(token.status().message())};
  const std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(
      curl_slist_append(curl_slist_append(nullptr, "Content-Type: application/json"),
                        absl::StrCat("Authorization: Bearer ", *token).c_str()),
      curl_slist_free_all);
  std::string answer;
  curl_easy_reset(curl);  // Which keeps the connection.
  curl_easy_setopt(curl, CURLOPT_URL, absl::StrCat(origin, request.path).c_str());
  curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request.verb);
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  if (!request.body.empty()) curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.body.c_str());
  curl_easy_setopt(curl, CURLOPT_CAINFO, absl::StrCat(kAccountFolder, "ca.crt").c_str());
  curl_easy_setopt(curl, CURLOPT_PROXY, "");
  // Under HTTP/2 a time-out would end only the stream, and leave a dead connection in use.
  curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, kTimeoutMilliseconds);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, AppendToBody);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &answer);
  if (const CURLcode result = curl_easy_perform(curl); result != CURLE_OK) {
    return {absl::UnavailableError(
                absl::StrCat("the Kubernetes API is away: ", curl_easy_strerror(result))),
            result == CURLE_OPERATION_TIMEDOUT};
  }
  long code = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &code);
  const absl::Status status = FromHttp(code, answer);
  if (status.ok()) return {std::move(answer)};
  curl_off_t seconds = 0;
  curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &seconds);
  // A server that is shutting down says the same with a 5xx.
  if (code != kTooManyRequests && (code / 100 != 5 || seconds <= 0)) return {status};
  return {status, false,
          std::chrono::seconds(std::clamp<curl_off_t>(seconds, 1, kMostSecondsToARetry))};
}

}  // namespace

Kubernetes::Kubernetes(std::string origin, std::string name_space)
    : origin_(std::move(origin)), name_space_(std::move(name_space)) {
  curl_global_init(CURL_GLOBAL_DEFAULT);
  for (size_t i = 0; i < kRequestsAtOnce; ++i) threads_.emplace_back([this] { Work(); });
}

Kubernetes::~Kubernetes() {
  {
    const MutexLock lock(mutex_);
    is_stopping_ = true;
  }
  changed_.NotifyAll();
  for (std::thread& thread : threads_) thread.join();
}

absl::StatusOr<std::unique_ptr<Kubernetes>> Kubernetes::InCluster() {
  const char* host = std::getenv("KUBERNETES_SERVICE_HOST");
  const char* port = std::getenv("KUBERNETES_SERVICE_PORT");
  if (host == nullptr || port == nullptr) {
    return absl::FailedPreconditionError(
        "it works only in a pod, and KUBERNETES_SERVICE_HOST or _PORT is not set");
  }
  DISKFARM_ASSIGN_OR_RETURN(const Address address, Address::Parse(absl::StrCat(host, ":", port)));
  DISKFARM_ASSIGN_OR_RETURN(std::string name_space, ReadAccountFile("namespace"));
  return std::unique_ptr<Kubernetes>(
      new Kubernetes("https://" + address.ToString(), std::move(name_space)));
}

void Kubernetes::Send(Request request, Callback<absl::StatusOr<std::string>> done) {
  const MutexLock lock(mutex_);
  waiting_.emplace(Clock::now(), Waiting{std::move(request), std::move(done)});
  changed_.NotifyAll();
}

void Kubernetes::StopRetrying() {
  const MutexLock lock(mutex_);
  retries_ = false;
  changed_.NotifyAll();
}

void Kubernetes::Work() {
  const std::unique_ptr<CURL, void (*)(CURL*)> curl(curl_easy_init(), curl_easy_cleanup);
  const MutexLock lock(mutex_);
  while (!is_stopping_) {
    if (waiting_.empty()) {
      changed_.Wait(mutex_);
      continue;
    }
    if (const Clock::time_point due = waiting_.begin()->first; retries_ && due > Clock::now()) {
      changed_.WaitUntil(mutex_, due);
      continue;
    }
    std::vector<Waiting> answered;
    answered.push_back(std::move(waiting_.extract(waiting_.begin()).mapped()));
    mutex_.Unlock();
    const Outcome outcome = Try(curl.get(), origin_, answered[0].request);
    mutex_.Lock();
    const Clock::time_point now = Clock::now();
    if (outcome.retry_after && retries_ &&
        now + *outcome.retry_after < answered[0].request.retry_until) {
      waiting_.emplace(now + *outcome.retry_after, std::move(answered[0]));
      continue;
    }
    // Those that have queued up behind it do not each wait as long again.
    while (outcome.timed_out && !waiting_.empty() && waiting_.begin()->first < now)
      answered.push_back(std::move(waiting_.extract(waiting_.begin()).mapped()));
    mutex_.Unlock();
    for (Waiting& it : answered) it.done(outcome.body);
    mutex_.Lock();
  }
}

}  // namespace diskfarm::server
