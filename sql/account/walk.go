package account

import "reflect"

// eachNode offers visit all structures in a tree, and goes on below those for which it says so. The parser's own
// Walk skips some clauses, and a table that is missed here would be open to everyone.
func eachNode(value reflect.Value, visit func(node any) (descend bool, _ error)) (err error) {
	switch value.Kind() {
	case reflect.Pointer, reflect.Interface:
		return eachNode(value.Elem(), visit)
	case reflect.Slice:
		for i := 0; value.Type().Elem().Kind() != reflect.Uint8 && i < value.Len() && err == nil; i++ {
			err = eachNode(value.Index(i), visit)
		}
	case reflect.Struct:
		if value.CanAddr() {
			if descend, err := visit(value.Addr().Interface()); !descend || err != nil {
				return err
			}
		}
		return eachField(value, visit)
	}
	return err
}

func eachField(node reflect.Value, visit func(any) (bool, error)) (err error) {
	for i := 0; i < node.NumField() && err == nil; i++ {
		if field := node.Field(i); field.CanInterface() {
			err = eachNode(field, visit)
		}
	}
	return err
}
