#include "proto/methods.h"

#include "absl/strings/str_cat.h"
#include "diskfarm/v1/controls.pb.h"
#include "diskfarm/v1/faults.pb.h"
#include "diskfarm/v1/namespaces.pb.h"
#include "diskfarm/v1/recordings.pb.h"
#include "diskfarm/v1/snapshots.pb.h"
#include "diskfarm/v1/status.pb.h"
#include "diskfarm/v1/tasks.pb.h"

namespace diskfarm {

const std::vector<Method>& AllMethods() {
  static const std::vector<Method> all = [] {
    std::vector<Method> methods;
    for (const auto* message :
         {v1::Command::descriptor(), v1::Mode::descriptor(), v1::Disk::descriptor(),
          v1::Fault::descriptor(), v1::Namespace::descriptor(), v1::Recording::descriptor(),
          v1::Snapshot::descriptor(), v1::DiskStatus::descriptor(), v1::Task::descriptor()}) {
      const google::protobuf::ServiceDescriptor* service = message->file()->service(0);
      for (int i = 0; i < service->method_count(); ++i) {
        methods.push_back({service->method(i), absl::StrCat("/", service->full_name(), "/",
                                                            service->method(i)->name())});
      }
    }
    return methods;
  }();
  return all;
}

std::optional<std::string> ResourceOf(const google::protobuf::Message& request) {
  const google::protobuf::FieldDescriptor* field = request.GetDescriptor()->FindFieldByNumber(1);
  if (field == nullptr || field->type() != google::protobuf::FieldDescriptor::TYPE_STRING)
    return std::nullopt;
  const google::protobuf::Reflection& fields = *request.GetReflection();
  if (!field->is_repeated()) return fields.GetString(request, field);
  return fields.FieldSize(request, field) == 0 ? "" : fields.GetRepeatedString(request, field, 0);
}

const Method* MethodTaking(const google::protobuf::Descriptor* request) {
  for (const Method& method : AllMethods()) {
    if (method.descriptor->input_type() == request) return &method;
  }
  return nullptr;
}

}  // namespace diskfarm
