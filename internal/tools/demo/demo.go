// Package demo runs a cluster with a sample database for a person at a terminal.
package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/plenumdb/plenum/internal/tools/cluster"
)

// startPatience bounds a start that hangs. A healthy one takes a second or two.
const startPatience = time.Minute

// Run starts a cluster, tells output how to use it, and obeys the commands on input until ctx ends.
// Without a directory in options, the data lives in a temporary folder that Run removes.
func Run(ctx context.Context, options cluster.Options, input io.Reader, output io.Writer) error {
	temporary := options.Directory == ""
	if temporary {
		directory, err := os.MkdirTemp("", "plenum-demo-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(directory)
		options.Directory = directory
	}
	sites, err := cluster.New(options)
	if errors.Is(err, cluster.ErrPortInUse) {
		return fmt.Errorf("%w: stop the program that has it, or choose other ports with --port", err)
	}
	if err != nil {
		return err
	}
	defer sites.Close()

	starting, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	if err = sites.Start(starting); err == nil {
		err = loadBank(starting, sites.Site(1), options.Directory)
	}
	switch {
	case err == nil:
	case errors.Is(err, context.Canceled):
		return nil
	default:
		return err
	}

	printWelcome(output, sites.Sites(), options.Directory, temporary)
	console := &console{cluster: sites, output: output, news: make(chan string)}
	console.serve(ctx, input)
	return nil
}

// console kills and starts sites on command, and reports what becomes of them.
type console struct {
	cluster *cluster.Cluster
	output  io.Writer // written by serve's goroutine alone
	news    chan string
}

func (c *console) serve(ctx context.Context, input io.Reader) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, site := range c.cluster.Sites() {
		go c.reportExit(ctx, site, site.Exited())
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
		case line := <-c.news:
			fmt.Fprintln(c.output, line)
		case command := <-commands:
			if err := c.obey(ctx, strings.Fields(strings.ToLower(command))); err != nil {
				fmt.Fprintf(c.output, "Not done: %v.\n", err)
			}
		}
	}
}

func (c *console) obey(ctx context.Context, words []string) error {
	if len(words) == 0 {
		return nil
	}
	if len(words) != 2 || (words[0] != "kill" && words[0] != "start") {
		return errors.New(`the commands here are "kill N" and "start N"; SQL goes to the mysql client`)
	}
	id, err := strconv.Atoi(words[1])
	if count := len(c.cluster.Sites()); err != nil || id < 1 || id > count {
		return fmt.Errorf("the sites are numbered 1 to %d", count)
	}
	site := c.cluster.Site(id)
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
			send(ctx, c.news, fmt.Sprintf("Site %d is up.", id))
		}
		c.reportExit(ctx, site, exited)
	}()
	return nil
}

func (c *console) reportExit(ctx context.Context, site *cluster.Site, exited <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-exited:
		send(ctx, c.news, fmt.Sprintf(`Site %d is down; its log is %s. Type "start %d" to restart it.`,
			site.ID, site.LogFile, site.ID))
	}
}

func send(ctx context.Context, lines chan<- string, line string) {
	select {
	case lines <- line:
	case <-ctx.Done():
	}
}
