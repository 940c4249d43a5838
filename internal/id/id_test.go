package id

import "testing"

func TestTxnKeepsHomeAndNumber(t *testing.T) {
	for _, home := range []Site{1, 2, MaxSite} {
		for _, number := range []uint64{0, 1, 1<<(64-siteBits) - 1} {
			if txn := NewTxn(home, number); txn.Home() != home || txn.Number() != number {
				t.Errorf("number %d at site %d became %v", number, home, txn)
			}
		}
	}
}

func TestDisksAndGroupsDoNotCollide(t *testing.T) {
	if last := Disk(MaxSite); last.IsGroup() || last.Site() != MaxSite || !Catalog.IsGroup() || Group(1) <= Catalog {
		t.Errorf("the last disk is %d, the catalog %d and the first group %d", last, Catalog, Group(1))
	}
}

func TestNames(t *testing.T) {
	for want, got := range map[string]string{
		"site 3": Disk(3).String(), "catalog": Catalog.String(), "group 2": Group(2).String(),
		"3-17": NewTxn(3, 17).String(), "3,1,2": JoinSites([]Site{3, 1, 2}), "": JoinSites(nil),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
