#include "absl/strings/str_cat.h"
#include "command.h"
#include "diskfarm/v1/namespaces.pb.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

void PrintNamespaces(const v1::ListNamespacesResponse& listed) {
  Table rows = {{"NAME", "DISKS", "WRITTEN", "TTL", "REPLICA"}};
  for (const v1::Namespace& it : listed.namespaces()) {
    rows.push_back(
        {IdOf(it.name()),
         absl::StrCat(it.disks(), it.max_disks() == 0 ? "" : absl::StrCat(" of ", it.max_disks())),
         it.max_bytes_written() == 0 ? "-"
                                     : text::FormatSize(it.bytes_written()) + " of " +
                                           text::FormatSize(it.max_bytes_written()),
         it.has_ttl() ? text::FormatDuration(it.ttl()) : "-",
         it.replica().empty() ? "-" : it.replica()});
  }
  PrintTable(rows);
}

void PrintNamespace(const v1::Namespace& space) {
  v1::ListNamespacesResponse listed;
  *listed.add_namespaces() = space;
  PrintNamespaces(listed);
}

}  // namespace

void AddNamespaceCommands(Commands& commands) {
  const Argument name = {"NAME", "name", "The namespace"};
  commands.insert(
      commands.end(),
      {
          {"namespace create",
           "Create a namespace with quotas or a lease",
           "job-17 --ttl 10m --max-disks 20",
           Fills<v1::CreateNamespaceRequest>(),
           {name,
            {"--ttl", "settings.ttl", "Delete it when this long passes without a renewal"},
            {"--max-disks", "settings.max_disks", "The most disks"},
            {"--max-bytes-written", "settings.max_bytes_written",
             "The most that may be written, such as 10GiB"}},
           Send(PrintNamespace)},
          {"namespace get",
           "Show a namespace",
           "job-17",
           Fills<v1::GetNamespaceRequest>(),
           {name},
           Send(PrintNamespace)},
          {"namespace list",
           "List the namespaces",
           "",
           Fills<v1::ListNamespacesRequest>(),
           {{"--prefix", "prefix", "Only those whose names start with this"}},
           SendForAllPages<v1::ListNamespacesRequest>(PrintNamespaces)},
          {"namespace renew",
           "Start a namespace's lease again",
           "job-17",
           Fills<v1::RenewNamespaceRequest>(),
           {name},
           Send(PrintNamespace)},
          {"namespace delete",
           "Delete a namespace and all that it holds",
           "job-17",
           Fills<v1::DeleteNamespaceRequest>(),
           {name},
           SendQuietly},
      });
}

}  // namespace diskfarm::cli
