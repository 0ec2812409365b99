#include "server/grpc/reflection.h"

#include <google/protobuf/descriptor.pb.h>

#include <set>

#include "proto/methods.h"
#include "standard.pb.h"

namespace diskfarm::server {
namespace {

using google::protobuf::DescriptorPool;
using google::protobuf::FileDescriptor;
using standard::ReflectionRequest;
using standard::ReflectionResponse;

// The file first, and then all that it imports.
void AddWithImports(const FileDescriptor& file, std::set<const FileDescriptor*>& added,
                    ReflectionResponse::Files& files) {
  if (!added.insert(&file).second) return;
  google::protobuf::FileDescriptorProto described;
  file.CopyTo(&described);
  files.add_descriptors(described.SerializeAsString());
  for (int i = 0; i < file.dependency_count(); ++i)
    AddWithImports(*file.dependency(i), added, files);
}

ReflectionResponse Reflect(const ReflectionRequest& request) {
  const DescriptorPool& pool = *DescriptorPool::generated_pool();
  ReflectionResponse response;
  response.set_host(request.host());
  *response.mutable_request() = request;
  const FileDescriptor* file = nullptr;
  if (request.has_file_named()) file = pool.FindFileByName(request.file_named());
  if (request.has_file_with_symbol())
    file = pool.FindFileContainingSymbol(request.file_with_symbol());

  if (file != nullptr) {
    std::set<const FileDescriptor*> added;
    AddWithImports(*file, added, *response.mutable_files());
  } else if (request.has_services()) {
    for (const Method& method : AllMethods()) {
      if (method.descriptor->index() == 0)
        response.mutable_services()->add_services()->set_name(
            method.descriptor->service()->full_name());
    }
  } else if (pool.FindMessageTypeByName(request.extensions_of()) != nullptr) {
    response.mutable_extensions()->set_type(request.extensions_of());  // The API has none.
  } else {
    response.mutable_error()->set_code(static_cast<int>(absl::StatusCode::kNotFound));
    response.mutable_error()->set_message("there is no such file or symbol");
  }
  return response;
}

void ReflectNext(const std::shared_ptr<Call>& call) {
  const auto request = std::make_shared<ReflectionRequest>();
  call->Read(*request, [call, request](const absl::Status& read) {
    if (!read.ok()) return call->Finish(absl::IsOutOfRange(read) ? absl::OkStatus() : read);
    call->Write(Reflect(*request), [call](bool sent) {
      if (sent) ReflectNext(call);
    });
  });
}

}  // namespace

bool TakeReflection(absl::string_view path, const std::shared_ptr<Call>& call) {
  if (path != "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo" &&
      path != "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo") {
    return false;
  }
  ReflectNext(call);
  return true;
}

}  // namespace diskfarm::server
