package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// An operator kills and starts sites on command, and reports what becomes of them.
type operator struct {
	cluster *localcluster.Cluster
	output  io.Writer // written by serve's goroutine alone
	news    chan string
	orders  chan order
}

// An order is a command from the console, which waits to hear how it went.
type order struct {
	words []string
	done  chan<- error
}

// order has serve's goroutine carry out a command, since only one at a time may start a site.
func (o *operator) order(ctx context.Context, words ...string) error {
	done := make(chan error, 1)
	select {
	case o.orders <- order{words, done}:
		return <-done
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (o *operator) serve(ctx context.Context, input io.Reader) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, site := range o.cluster.Sites() {
		go o.reportExit(ctx, site, site.Exited())
	}
	// The end of the input ends only the commands, so that the demo also runs without a terminal.
	commands := make(chan string)
	go func() {
		allowBackgroundReads()
		for lines := bufio.NewScanner(input); lines.Scan(); {
			send(ctx, commands, lines.Text())
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return
		case line := <-o.news:
			fmt.Fprintln(o.output, line)
		case given := <-o.orders:
			given.done <- o.obey(ctx, given.words)
		case command := <-commands:
			if err := o.obey(ctx, strings.Fields(strings.ToLower(command))); err != nil {
				fmt.Fprintf(o.output, "Not done: %v.\n", err)
			}
		}
	}
}

func (o *operator) obey(ctx context.Context, words []string) error {
	if len(words) == 0 {
		return nil
	}
	if len(words) != 2 || (words[0] != "kill" && words[0] != "start") {
		return errors.New(`the commands here are "kill N" and "start N"; SQL goes to the mysql client`)
	}
	id, err := strconv.Atoi(words[1])
	if count := len(o.cluster.Sites()); err != nil || id < 1 || id > count {
		return fmt.Errorf("the sites are numbered 1 to %d", count)
	}
	site := o.cluster.Site(id)
	if words[0] == "kill" {
		if !site.Running() {
			return fmt.Errorf("site %d is already down", id)
		}
		site.Kill()
		return nil
	}
	if err := site.Start(); err != nil {
		return err
	}
	// A site is not ready until enough others are, and the commands that start those must be heard meanwhile.
	exited := site.Exited()
	go func() {
		if site.Ready(ctx) == nil {
			send(ctx, o.news, fmt.Sprintf("Site %d is up.", id))
		}
		o.reportExit(ctx, site, exited)
	}()
	return nil
}

func (o *operator) reportExit(ctx context.Context, site *localcluster.Site, exited <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-exited:
		if site.Retired() {
			send(ctx, o.news, fmt.Sprintf("Site %d is retired.", site.ID))
			return
		}
		send(ctx, o.news, fmt.Sprintf(`Site %d is down; its log is %s. Type "start %d" to restart it.`,
			site.ID, site.LogFile, site.ID))
	}
}

func send(ctx context.Context, lines chan<- string, line string) {
	select {
	case lines <- line:
	case <-ctx.Done():
	}
}
