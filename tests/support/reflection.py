"""Finds a server's methods by gRPC reflection, with no proto file."""

import grpc
from google.protobuf import descriptor_pb2, empty_pb2, unknown_fields

_METHOD = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"


def string_field(number, text):
    """A message with one short string field, on the wire."""
    return bytes([number << 3 | 2, len(text)]) + text.encode()


def _values(message, number):
    fields = unknown_fields.UnknownFieldSet(empty_pb2.Empty.FromString(message))
    return [field.data for field in fields if field.field_number == number]


def open_channel(address):
    """With a connection of its own."""
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    return grpc.insecure_channel(address, options)


def reflected_methods(channel):
    """The path and the descriptor of the request, for each method of diskfarm's services."""

    def ask(request, answer_field):
        (response,) = channel.stream_stream(_METHOD)(iter([request]), timeout=60)
        return _values(_values(response, answer_field)[0], 1)

    methods = {}
    for service in (_values(it, 1)[0].decode() for it in ask(string_field(7, "*"), 6)):
        if service.startswith("grpc."):
            continue
        file = descriptor_pb2.FileDescriptorProto.FromString(ask(string_field(4, service), 4)[0])
        messages = {f".{file.package}.{it.name}": it for it in file.message_type}
        for method in file.service[0].method:
            methods[f"/{service}/{method.name}"] = messages[method.input_type]
    return methods


def code_of(channel, path, request, token=None):
    """How a call of any kind with one request ends."""
    metadata = [("authorization", f"Bearer {token}")] if token else []
    call = channel.stream_stream(path)(iter([request]), metadata=metadata, timeout=60)
    try:
        list(call)
    except grpc.RpcError as error:
        return error.code()
    return grpc.StatusCode.OK
