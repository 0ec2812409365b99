package diskfarm

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Options say how to reach a farm. What is empty comes from the variable named beside it.
type Options struct {
	Server    string // DISKFARM_SERVER, or 127.0.0.1:7260.
	Namespace string // DISKFARM_NAMESPACE, or "default".
	TokenFile string // DISKFARM_TOKEN_FILE.
	TLSCA     string // DISKFARM_TLS_CA. With it, the connection has TLS.
	TLSCert   string // DISKFARM_TLS_CERT.
	TLSKey    string // DISKFARM_TLS_KEY.

	// Timeout is for calls whose context has no deadline: 30 s by default, and none if negative.
	Timeout time.Duration
}

// Connect returns a namespace of a farm. The server is first reached by a call.
func Connect(options Options) (*Farm, error) {
	for name, value := range options.variables() {
		if *value == "" {
			*value = os.Getenv(name)
		}
	}
	return connect(options)
}

func (o *Options) variables() map[string]*string {
	return map[string]*string{
		"DISKFARM_SERVER":     &o.Server,
		"DISKFARM_NAMESPACE":  &o.Namespace,
		"DISKFARM_TOKEN_FILE": &o.TokenFile,
		"DISKFARM_TLS_CA":     &o.TLSCA,
		"DISKFARM_TLS_CERT":   &o.TLSCert,
		"DISKFARM_TLS_KEY":    &o.TLSKey,
	}
}

// A connection is shared by the namespaces of a farm.
type connection struct {
	*grpc.ClientConn
	options  Options
	files    fileTable
	isClosed atomic.Bool
}

// connect takes nothing from the environment.
func connect(options Options) (*Farm, error) {
	if options.Server == "" {
		options.Server = "127.0.0.1:7260"
	}
	if options.Namespace == "" {
		options.Namespace = "default"
	}
	if options.Timeout == 0 {
		options.Timeout = 30 * time.Second
	}
	// The CLI is handed these, and may run in another folder.
	for _, file := range []*string{&options.TokenFile, &options.TLSCA, &options.TLSCert, &options.TLSKey} {
		if whole, err := filepath.Abs(*file); err == nil && *file != "" {
			*file = whole
		}
	}
	conn := &connection{options: options}
	dialing, err := conn.dialOptions()
	if err != nil {
		return nil, err
	}
	if conn.ClientConn, err = grpc.Dial(options.Server, dialing...); err != nil {
		return nil, invalid("", "cannot connect to %s: %v", options.Server, err)
	}
	return newFarm(conn, options.Namespace), nil
}

func (c *connection) dialOptions() ([]grpc.DialOption, error) {
	security, err := transportSecurity(c.options)
	if err != nil {
		return nil, err
	}
	retries := backoff.DefaultConfig
	retries.BaseDelay, retries.MaxDelay = 100*time.Millisecond, time.Second
	options := []grpc.DialOption{
		security,
		grpc.WithNoProxy(), // A proxy for the web is not meant for a farm.
		grpc.WithDisableRetry(),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second}),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retries, MinConnectTimeout: 20 * time.Second}),
		grpc.WithUnaryInterceptor(c.intercept),
	}
	if c.options.TokenFile == "" {
		return options, nil
	}
	token, err := readToken(c.options.TokenFile)
	return append(options, grpc.WithPerRPCCredentials(token)), err
}

func transportSecurity(options Options) (grpc.DialOption, error) {
	if (options.TLSCert == "") != (options.TLSKey == "") || (options.TLSCert != "" && options.TLSCA == "") {
		return nil, invalid("", "a TLS certificate needs its key and the server's CA")
	}
	if options.TLSCA == "" {
		return grpc.WithInsecure(), nil
	}
	authority, err := os.ReadFile(options.TLSCA)
	if err != nil {
		return nil, fmt.Errorf("diskfarm: %w", err)
	}
	// In a guest, the farm is behind a tunnel whose address its certificate does not have.
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: os.Getenv("DISKFARM_TLS_NAME")}
	if !config.RootCAs.AppendCertsFromPEM(authority) {
		return nil, invalid("", "%s has no certificate in PEM", options.TLSCA)
	}
	if options.TLSCert != "" {
		own, err := tls.LoadX509KeyPair(options.TLSCert, options.TLSKey)
		if err != nil {
			return nil, fmt.Errorf("diskfarm: %s: %w", options.TLSCert, err)
		}
		config.Certificates = []tls.Certificate{own}
	}
	return grpc.WithTransportCredentials(credentials.NewTLS(config)), nil
}

type bearerToken string

func (t bearerToken) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(t)}, nil
}

func (bearerToken) RequireTransportSecurity() bool { return false }

// readToken returns the first word that is not in a comment, so that the server's own file serves.
func readToken(file string) (bearerToken, error) {
	saved, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("diskfarm: %w", err)
	}
	// A token is in ASCII, which UTF-16 only pads with zeros.
	saved = bytes.ReplaceAll(saved, []byte{0}, nil)
	for _, mark := range []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		saved = bytes.TrimPrefix(saved, []byte(mark))
	}
	for _, line := range strings.FieldsFunc(string(saved), func(r rune) bool { return r == '\n' || r == '\r' }) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		if strings.IndexFunc(words[0], func(r rune) bool { return r >= unicode.MaxASCII || r <= ' ' }) < 0 {
			return bearerToken(words[0]), nil
		}
		break
	}
	return "", invalid("", "%s does not start with a token in ASCII", file)
}

// bound gives ctx the default deadline, unless it has one.
func (c *connection) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, has := ctx.Deadline(); has || c.options.Timeout < 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, c.options.Timeout)
}

func (c *connection) intercept(ctx context.Context, method string, request, response any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	ctx, cancel := c.bound(ctx)
	defer cancel()
	err := invoke(ctx, method, request, response, conn, options...)
	if err == nil {
		return nil
	}
	return c.translate(err, path.Base(method), resourceOf(request))
}

// resourceOf returns a request's first field, which names what it is about.
func resourceOf(request any) string {
	message, ok := request.(proto.Message)
	if !ok {
		return ""
	}
	field := message.ProtoReflect().Descriptor().Fields().ByNumber(1)
	if field == nil || field.Kind() != protoreflect.StringKind || field.IsList() {
		return ""
	}
	return message.ProtoReflect().Get(field).String()
}

// translate words the failures that gRPC itself reports.
func (c *connection) translate(err error, method, resource string) *Error {
	failure := status.Convert(err)
	message := failure.Message()
	switch {
	case c.isClosed.Load():
		return &Error{codes.Unavailable, resource, "the connection is closed"}
	case failure.Code() == codes.Unavailable:
		message = fmt.Sprintf("the farm at %s is unavailable: %s%s", c.options.Server, message, c.hintOnTLS(message))
	case failure.Code() == codes.DeadlineExceeded && strings.HasPrefix(method, "Wait"):
		message = "what was awaited did not happen in time"
	case failure.Code() == codes.DeadlineExceeded:
		message = fmt.Sprintf("%s had no answer from %s in time", method, c.options.Server)
	}
	return &Error{failure.Code(), resource, message}
}

// The ways in which the versions of gRPC say that a connection has ended before it was ready.
var hangingUp = regexp.MustCompile(`preface|^connection closed$|^write tcp|remote error: tls|` +
	`closed network connection|connection error.*(EOF|reset by peer|broken pipe)`)

// hintOnTLS explains a refused TLS handshake, after which a farm only hangs up.
func (c *connection) hintOnTLS(failure string) string {
	switch {
	case strings.Contains(failure, "does not look like a TLS handshake"):
		return "; if the farm does not use TLS, give no CA"
	case !hangingUp.MatchString(failure):
		return ""
	case c.options.TLSCA == "":
		return "; if the farm uses TLS, give its CA in DISKFARM_TLS_CA"
	case c.options.TLSCert != "":
		return "; the farm may not trust this client certificate"
	}
	return "; if the farm demands a client certificate, give one in DISKFARM_TLS_CERT and DISKFARM_TLS_KEY"
}
