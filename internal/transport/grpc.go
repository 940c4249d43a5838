package transport

import (
	"context"
	"math"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/plenumdb/plenum/internal/message"
)

const (
	serviceName = "plenum.Peer"
	streamName  = "Calls"

	// A fixed window turns off gRPC's probing for the bandwidth, which costs a ping for every few calls.
	streamWindow     = 4 << 20
	connectionWindow = 64 << 20

	// A machine that vanishes closes no connection, and TCP takes minutes to give one up. Until then the machine could
	// not be reached after its return, and the handlers of its calls would run on. gRPC allows no shorter silence.
	longestSilence = 10 * time.Second
)

var streamDescription = grpc.StreamDesc{StreamName: streamName, ClientStreams: true, ServerStreams: true}

const (
	// bodyField is the number of an envelope's body, and copiedBody the size up to which it is copied with the rest.
	bodyField  = 3
	copiedBody = 1 << 10
)

// envelopeCodec encodes envelopes without reflection.
type envelopeCodec struct{}

func (envelopeCodec) Name() string { return "proto" }

func (envelopeCodec) Marshal(whole any) (mem.BufferSlice, error) {
	envelope := whole.(*message.Envelope)
	if len(envelope.Body) < copiedBody {
		return mem.BufferSlice{mem.SliceBuffer(message.Encode(envelope))}, nil
	}
	head := message.Encode(&message.Envelope{Method: envelope.Method, Clock: envelope.Clock})
	head = protowire.AppendVarint(protowire.AppendTag(head, bodyField, protowire.BytesType), uint64(len(envelope.Body)))
	return mem.BufferSlice{mem.SliceBuffer(head), mem.SliceBuffer(envelope.Body)}, nil
}

func (envelopeCodec) Unmarshal(data mem.BufferSlice, envelope any) error {
	return envelope.(*message.Envelope).UnmarshalVTUnsafe(data.Materialize())
}

func newServer(n *Node) *grpc.Server {
	server := grpc.NewServer(
		grpc.ForceServerCodecV2(envelopeCodec{}),
		grpc.MaxRecvMsgSize(math.MaxInt32),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		grpc.WaitForHandlers(true),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: longestSilence, Timeout: longestSilence}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: longestSilence / 2, PermitWithoutStream: true}),
	)
	description := streamDescription
	description.Handler = func(_ any, stream grpc.ServerStream) error { return n.serveStream(stream) }
	server.RegisterService(&grpc.ServiceDesc{ServiceName: serviceName, Streams: []grpc.StreamDesc{description}}, nil)
	return server
}

// serveStream answers the calls on one stream in turn.
func (n *Node) serveStream(stream grpc.ServerStream) error {
	ctx := stream.Context()
	from, err := n.admit(ctx)
	if err != nil {
		return err
	}
	for {
		request := new(message.Envelope)
		if err := stream.RecvMsg(request); err != nil {
			return err
		}
		if n.faults.cross(ctx, request.Method, from.site, n.config.Self) != nil {
			return status.Error(codes.Unavailable, "the link is cut")
		}
		if err := n.permit(from, request.Method); err != nil {
			return err
		}
		if peer := n.peer(from.site); peer != nil {
			peer.heard()
		}
		reply := n.answer(ctx, from.site, request)
		if n.faults.cross(ctx, request.Method, n.config.Self, from.site) != nil {
			return status.Error(codes.Unavailable, "the link is cut")
		}
		if err := stream.SendMsg(reply); err != nil {
			return err
		}
	}
}

func dial(n *Node, address string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
			return n.config.Dial(ctx, address)
		}),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(envelopeCodec{}), grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithDisableRetry(),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{
			Time: longestSilence, Timeout: longestSilence, PermitWithoutStream: true,
		}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.5, MaxDelay: time.Second},
			MinConnectTimeout: 2 * time.Second,
		}),
	)
}

// stream is an open gRPC stream that carries one call at a time.
type stream struct {
	grpc.ClientStream
	close context.CancelFunc
}

// openStream opens a stream that lives as long as life, unless ctx ends before it is open.
func (p *peer) openStream(ctx, life context.Context) (*stream, error) {
	life, cancel := context.WithCancel(metadata.AppendToOutgoingContext(life, p.headers()...))
	defer context.AfterFunc(ctx, cancel)()
	opened, err := p.connection.NewStream(life, &streamDescription, "/"+serviceName+"/"+streamName)
	if err != nil {
		cancel()
		return nil, err
	}
	return &stream{opened, cancel}, nil
}

// exchange makes one call. Unless it reports the stream reusable, it has closed it.
func (s *stream) exchange(ctx context.Context, request *message.Envelope) (_ *message.Envelope, reusable bool, _ error) {
	keep := context.AfterFunc(ctx, s.close)
	reply := new(message.Envelope)
	// Why a send failed is told by the receive.
	_ = s.SendMsg(request)
	err := s.RecvMsg(reply)
	if reusable = keep() && err == nil; !reusable {
		s.close()
	}
	return reply, reusable, err
}
