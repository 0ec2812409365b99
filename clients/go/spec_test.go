package diskfarm

import (
	"reflect"
	"sort"
	"testing"

	"google.golang.org/protobuf/proto"
)

// fillAll gives each field of a spec some value that is not zero.
func fillAll(value reflect.Value) {
	switch value.Kind() {
	case reflect.Struct:
		for i := 0; i < value.NumField(); i++ {
			fillAll(value.Field(i))
		}
	case reflect.Pointer:
		value.Set(reflect.New(value.Type().Elem()))
	case reflect.Slice:
		value.Set(reflect.MakeSlice(value.Type(), 2, 2))
	case reflect.Map:
		value.Set(reflect.ValueOf(map[string]uint32{"qerr": 1}))
	case reflect.String:
		value.SetString("text")
	case reflect.Bool:
		value.SetBool(true)
	default:
		value.Set(reflect.ValueOf(1).Convert(value.Type()))
	}
}

func unsetFields(message proto.Message) (names []string) {
	fields := message.ProtoReflect().Descriptor().Fields()
	for i := 0; i < fields.Len(); i++ {
		if !message.ProtoReflect().Has(fields.Get(i)) {
			names = append(names, string(fields.Get(i).Name()))
		}
	}
	sort.Strings(names)
	return names
}

func TestSpecsHaveEverySettingOfTheAPI(t *testing.T) {
	var disk DiskSpec
	var fault FaultSpec
	fillAll(reflect.ValueOf(&disk).Elem())
	fillAll(reflect.ValueOf(&fault).Elem())
	for message, outputOnly := range map[proto.Message][]string{
		disk.message():  {"blocks", "iscsi_url", "iscsi_urls", "naa", "name", "powered_off", "serial"},
		fault.message(): {"hits", "id", "matches", "spent"},
	} {
		if unset := unsetFields(message); !reflect.DeepEqual(unset, outputOnly) {
			t.Errorf("%T lacks %v, and should lack only %v", message, unset, outputOnly)
		}
	}
}
