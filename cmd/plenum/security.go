package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/plenumdb/plenum/internal/trust"
	"github.com/plenumdb/plenum/server"
)

// A secretSource is a flag that names a file, and a variable that holds the secret itself. No flag holds one, since
// every user of a machine can read its command lines.
type secretSource struct{ flag, variable string }

var (
	rootPassword  = secretSource{"root-password-file", "PLENUM_ROOT_PASSWORD"}
	clusterSecret = secretSource{"cluster-secret-file", "PLENUM_CLUSTER_SECRET"}
)

// read returns nothing if the secret is not given.
func (s secretSource) read(file string) (string, error) {
	direct := os.Getenv(s.variable)
	if file == "" {
		return direct, nil
	} else if direct != "" {
		return "", fmt.Errorf("both --%s and %s are set; keep one", s.flag, s.variable)
	}
	content, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("--%s: %w", s.flag, err)
	}
	// Editors add a byte-order mark and a line break.
	secret := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	if secret == "" || strings.ContainsAny(secret, "\r\n\x00") {
		return "", fmt.Errorf("--%s: %s must hold one line of UTF-8", s.flag, file)
	}
	return secret, nil
}

// securityOptions are the flags of `plenum start` that protect the site.
type securityOptions struct {
	server.Security
	passwordFile, secretFile string
}

func (o *securityOptions) declare(flags *pflag.FlagSet) {
	flags.StringVar(&o.passwordFile, rootPassword.flag, "",
		"give root the password in `FILE`, or in "+rootPassword.variable+", if it has never had one")
	flags.BoolVar(&o.ResetRootPassword, "reset-root-password", false, "restore root with that password and all privileges, whatever it has now")
	flags.StringVar(&o.secretFile, clusterSecret.flag, "",
		"use mutual TLS with the sites that share the secret in `FILE`, or in "+clusterSecret.variable)
	flags.StringVar(&o.CertificateFile, "tls-cert", "", "show clients the certificate in `FILE` (default: one issued from the cluster secret)")
	flags.StringVar(&o.KeyFile, "tls-key", "", "the key of that certificate is in `FILE`")
	flags.StringVar(&o.ClientAuthorityFile, "tls-client-ca", "", "accept the certificates of clients from the authorities in `FILE`")
	flags.BoolVar(&o.RequireTLS, "require-tls", false, "refuse SQL clients that do not use TLS")
}

// complete reads the secrets.
func (o *securityOptions) complete() (err error) {
	if o.RootPassword, err = rootPassword.read(o.passwordFile); err != nil {
		return err
	}
	o.ClusterSecret, err = clusterSecret.read(o.secretFile)
	return err
}

func newSecretCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "secret",
		Short:   "Print a new cluster secret",
		Example: "  (umask 077; plenum secret > cluster.secret)",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(command.OutOrStdout(), trust.NewSecret())
			return err
		},
	}
}

func newAuthorityCommand() *cobra.Command {
	var file string
	command := &cobra.Command{
		Use:     "ca",
		Short:   "Print the certificate with which clients verify the sites of a cluster",
		Example: "  plenum ca --cluster-secret-file cluster.secret > ca.pem",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := readEnvironment(command.Flags()); err != nil {
				return err
			}
			secret, err := clusterSecret.read(file)
			if err != nil {
				return err
			} else if secret == "" {
				return errors.New("give --" + clusterSecret.flag + ", or set " + clusterSecret.variable)
			}
			cluster, err := trust.FromSecret(secret)
			if err == nil {
				_, err = command.OutOrStdout().Write(cluster.ClientAuthority())
			}
			return err
		},
	}
	command.Flags().StringVar(&file, clusterSecret.flag, "", "the cluster's secret is in `FILE`, or in "+clusterSecret.variable)
	return command
}
