#include "server/cluster/kubernetes.h"

#include <curl/curl.h>

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "server/runtime/address.h"

namespace diskfarm::server {
namespace {

constexpr const char* kAccountFolder = "/var/run/secrets/kubernetes.io/serviceaccount/";
constexpr size_t kMaxAccountFileBytes = 64 << 10;
constexpr size_t kMaxBodyBytes = 64 << 20;
constexpr long kTimeoutMilliseconds = 3000;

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

}  // namespace

Kubernetes::Kubernetes(std::string origin, std::string name_space)
    : origin_(std::move(origin)),
      name_space_(std::move(name_space)),
      curl_(curl_easy_init(), curl_easy_cleanup) {}

absl::StatusOr<Kubernetes> Kubernetes::InCluster() {
  const char* host = std::getenv("KUBERNETES_SERVICE_HOST");
  const char* port = std::getenv("KUBERNETES_SERVICE_PORT");
  if (host == nullptr || port == nullptr) {
    return absl::FailedPreconditionError(
        "it works only in a pod, and KUBERNETES_SERVICE_HOST or _PORT is not set");
  }
  DISKFARM_ASSIGN_OR_RETURN(const Address address, Address::Parse(absl::StrCat(host, ":", port)));
  DISKFARM_ASSIGN_OR_RETURN(std::string name_space, ReadAccountFile("namespace"));
  return Kubernetes("https://" + address.ToString(), std::move(name_space));
}

absl::StatusOr<std::string> Kubernetes::Send(const char* verb, const std::string& path,
                                             const std::string& body) {
  // The kubelet replaces the token from time to time.
  const absl::StatusOr<std::string> token = ReadAccountFile("token");
  if (!token.ok()) return absl::UnavailableError(token.status().message());
  const std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(
      curl_slist_append(curl_slist_append(nullptr, "Content-Type: application/json"),
                        absl::StrCat("Authorization: Bearer ", *token).c_str()),
      curl_slist_free_all);
  std::string answer;
  CURL* curl = curl_.get();
  curl_easy_reset(curl);  // Which keeps the connection.
  curl_easy_setopt(curl, CURLOPT_URL, absl::StrCat(origin_, path).c_str());
  curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, verb);
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  if (!body.empty()) curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body.c_str());
  curl_easy_setopt(curl, CURLOPT_CAINFO, absl::StrCat(kAccountFolder, "ca.crt").c_str());
  curl_easy_setopt(curl, CURLOPT_PROXY, "");
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, kTimeoutMilliseconds);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, AppendToBody);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &answer);
  if (const CURLcode result = curl_easy_perform(curl); result != CURLE_OK) {
    return absl::UnavailableError(
        absl::StrCat("the Kubernetes API is away: ", curl_easy_strerror(result)));
  }
  long code = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &code);
  DISKFARM_RETURN_IF_ERROR(FromHttp(code, answer));
  return answer;
}

}  // namespace diskfarm::server
