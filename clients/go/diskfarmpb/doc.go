// Package diskfarmpb has the API's messages and gRPC stubs, which scripts/generate-go makes from
// proto/. The stubs take the connection of Farm.Conn.
package diskfarmpb
