package main

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const startPatience = 2 * time.Minute

// plenum is three `plenum start` processes with default settings, but for the engine and the commit protocol.
type plenum struct {
	binary         string
	engine, commit string
	partitions     int
	sites          *localcluster.Cluster // nil unless started
}

func newPlenum(name string, o options) (*plenum, error) {
	binary, err := exec.LookPath(o.binary)
	if err != nil {
		return nil, err
	}
	engine, commit, _ := strings.Cut(name, "/")
	return &plenum{binary: binary, engine: engine, commit: cmp.Or(commit, "auto"), partitions: o.partitions}, nil
}

func (p *plenum) start(ctx context.Context, directory string) (addresses []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	if p.sites, err = localcluster.New(localcluster.Options{Binary: p.binary, Directory: directory, Sites: siteCount}); err != nil {
		return nil, err
	}
	if err := p.sites.Start(ctx); err != nil {
		return nil, err
	}
	for _, site := range p.sites.Sites() {
		// sysbench cannot set a variable in its sessions, so they have to inherit it.
		if err := execute(ctx, site.SQL, "SET GLOBAL plenum_commit = '"+p.commit+"'"); err != nil {
			return nil, err
		}
		if err := expect(ctx, site.SQL, "SELECT @@plenum_commit", p.commit); err != nil {
			return nil, err
		}
		addresses = append(addresses, site.SQL)
	}
	return addresses, execute(ctx, addresses[0], "CREATE DATABASE "+database)
}

func (p *plenum) load(ctx context.Context, prepare func(engine string) error) error {
	clause := p.engine
	if p.partitions > 1 {
		clause += fmt.Sprintf(" PARTITION BY HASH(id) PARTITIONS %d", p.partitions)
	}
	if err := prepare(clause); err != nil {
		return err
	}
	// sysbench puts the clause in a version comment, which a server is free to skip.
	return expect(ctx, p.sites.Site(1).SQL, fmt.Sprintf(
		"SELECT COUNT(*) FROM plenum.fragments WHERE table_name = 'sbtest1' AND engine = '%s'", strings.ToUpper(p.engine)),
		fmt.Sprint(p.partitions))
}

func (p *plenum) processes() (all []int) {
	for _, site := range p.sites.Sites() {
		all = append(all, site.ProcessID())
	}
	return all
}

func (p *plenum) stop() {
	if p.sites != nil {
		p.sites.Close()
		p.sites = nil
	}
}
