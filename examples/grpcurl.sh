#!/usr/bin/env bash
# A walk through the API with grpcurl and no proto file. Bytes are in base 64.
set -euo pipefail
server=${DISKFARM_SERVER:-127.0.0.1:7260}
call() { grpcurl -plaintext -d "$2" "$server" "diskfarm.v1.$1"; }

grpcurl -plaintext "$server" list
grpcurl -plaintext "$server" describe diskfarm.v1.AddFaultRequest

call DiskService/CreateDisk '{"name": "tour", "disk": {"size_bytes": 67108864}}'
call FaultService/AddFault '{
  "disk": "tour",
  "fault": {"kind": "FAULT_KIND_BAD_BLOCKS", "lba": {"first": 100, "last": 107}}
}'

# READ (10) of block 100. A CHECK CONDITION is a call that succeeds.
cdb=$(printf '\x28\0\0\0\0\x64\0\0\x01\0' | base64)
call CommandService/RunCommand '{
  "disk": "tour",
  "initiator": {"skip_power_on_attention": true},
  "command": {"cdb": "'"$cdb"'"}
}'

call FaultService/RemoveFault '{"disk": "tour", "id": 1}'
call DiskService/DeleteDisk '{"name": "tour"}'
