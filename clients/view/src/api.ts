// The generated messages, under one roof.
export * from "../generated/diskfarm/v1/commands_pb";
export * from "../generated/diskfarm/v1/disks_pb";
export * from "../generated/diskfarm/v1/faults_pb";
export * from "../generated/diskfarm/v1/namespaces_pb";
export * from "../generated/diskfarm/v1/status_pb";
export * from "../generated/diskfarm/v1/tasks_pb";
export * from "../generated/view_pb";
