package account

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Show returns the heading and the lines of SHOW GRANTS or SHOW CREATE USER.
func (d Directory) Show(reader *Rights, show *syntax.AccountShow) (heading string, lines []string, _ error) {
	name, readsAll := reader.resolve(show.Account), reader.HasOn(DatabaseName, "user", Select)
	shown := d[name.Key()]
	if shown == nil && name.Host == localhost {
		shown = d.Match(Caller{User: name.User, From: netip.IPv6Loopback()})
	}
	own := false
	if shown != nil {
		_, isRole := reader.roles[shown.Serial]
		own = shown.Serial == reader.Account.Serial || isRole
	}
	switch {
	case !own && !readsAll:
		return "", nil, reader.denial(catalog.Scope{Database: DatabaseName, Name: "user"}, Select)
	case shown == nil || shown.User != name.User:
		return "", nil, noSuchGrant(name)
	case show.Create:
		return fmt.Sprintf("CREATE USER for %s@%s", shown.User, shown.Host), []string{formatUser(shown, readsAll)}, nil
	}
	return fmt.Sprintf("Grants for %s@%s", shown.User, shown.Host), d.formatGrants(shown), nil
}

func formatScope(scope catalog.Scope) string {
	switch {
	case scope.Procedure:
		return "PROCEDURE " + syntax.QuoteName(scope.Database) + "." + syntax.QuoteName(scope.Name)
	case scope.Name != "":
		return syntax.QuoteName(scope.Database) + "." + syntax.QuoteName(scope.Name)
	case scope.Database != "":
		return syntax.QuoteName(scope.Database) + ".*"
	}
	return "*.*"
}

func (d Directory) formatGrants(shown *catalog.Account) (lines []string) {
	// The wider a scope, the more privileges it takes.
	grants := slices.SortedFunc(slices.Values(shown.Grants), func(a, b catalog.Grant) int {
		return cmp.Or(cmp.Compare(len(grantable(b.Scope).types()), len(grantable(a.Scope).types())), cmp.Compare(formatScope(a.Scope), formatScope(b.Scope)))
	})
	if len(grants) == 0 || grants[0].Database != "" {
		grants = slices.Insert(grants, 0, catalog.Grant{})
	}
	for _, grant := range grants {
		held, option := Privileges(grant.Privileges), ""
		if held&GrantOption != 0 {
			option = " WITH GRANT OPTION"
		}
		names := cmp.Or((held &^ GrantOption).String(), "USAGE")
		if grant.Database != "" && held|GrantOption == grantable(grant.Scope) && !grant.Procedure {
			names = "ALL PRIVILEGES"
		}
		lines = append(lines, fmt.Sprintf("GRANT %s ON %s TO %s%s", names, formatScope(grant.Scope), shown.Quoted(), option))
		if grant.Database == "" && len(shown.Dynamic) > 0 {
			lines = append(lines, fmt.Sprintf("GRANT %s ON *.* TO %s%s", strings.Join(shown.Dynamic, ", "), shown.Quoted(), option))
		}
	}
	roles := map[bool][]string{}
	for _, membership := range shown.Roles {
		roles[membership.Admin] = append(roles[membership.Admin], d.WithSerial(membership.Role).Quoted())
	}
	for _, option := range []string{"", " WITH ADMIN OPTION"} {
		if names := roles[option != ""]; names != nil {
			slices.Sort(names)
			lines = append(lines, fmt.Sprintf("GRANT %s TO %s%s", strings.Join(names, ", "), shown.Quoted(), option))
		}
	}
	return lines
}

func formatUser(shown *catalog.Account, withHash bool) string {
	text := fmt.Sprintf("CREATE USER %s IDENTIFIED WITH '%s'", shown.Quoted(), shown.Plugin)
	switch {
	case len(shown.Hash) == 0:
	case !withHash:
		text += " AS '<secret>'"
	case shown.Plugin == Native:
		text += fmt.Sprintf(" AS '%s'", shown.Hash)
	default:
		text += fmt.Sprintf(" AS 0x%X", shown.Hash)
	}
	required := shown.Require
	text += " REQUIRE" + map[string]string{"": " NONE", "ANY": " SSL", "X509": " X509"}[required.Kind]
	for _, part := range [][2]string{{"SUBJECT", required.Subject}, {"ISSUER", required.Issuer}, {"CIPHER", required.Cipher}} {
		if part[1] != "" {
			text += " " + part[0] + " " + syntax.QuoteText(part[1])
		}
	}
	if shown.Locked {
		return text + " ACCOUNT LOCK"
	}
	return text + " ACCOUNT UNLOCK"
}
