package pinned

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Coverage gathers pinned protobuf messages, to show that they leave out
// nothing of a schema.
type Coverage map[protoreflect.FullName][]protoreflect.Message

// Add decodes a pin into an empty message, and counts it and those within it.
func (c Coverage) Add(t testing.TB, pin []byte, empty proto.Message) {
	t.Helper()
	require.NoError(t, proto.Unmarshal(pin, empty))
	c.add(t, empty.ProtoReflect())
}

func (c Coverage) add(t testing.TB, m protoreflect.Message) {
	name := m.Descriptor().FullName()
	assert.Empty(t, m.GetUnknown(), "a pin of %s has a field that the schema has lost", name)
	c[name] = append(c[name], m)
	for field, value := range m.Range {
		switch {
		case field.Message() == nil || field.IsMap():
		case field.IsList():
			for i := range value.List().Len() {
				c.add(t, value.List().Get(i).Message())
			}
		default:
			c.add(t, value.Message())
		}
	}
}

// Check fails the test unless every field and enum value of a schema is set in
// some pin, and any two fields of a message differ in some pin. Only then does
// every change of their numbers change a pin.
func (c Coverage) Check(t testing.TB, schema protoreflect.FileDescriptor) {
	t.Helper()
	c.checkMessages(t, schema.Messages())
}

func (c Coverage) checkMessages(t testing.TB, messages protoreflect.MessageDescriptors) {
	for i := range messages.Len() {
		message := messages.Get(i)
		samples := c[message.FullName()]
		assert.NotEmpty(t, samples, "%s has no pin: add a sample, and run this test with -pin", message.FullName())
		checkFields(t, message.Fields(), samples)
		c.checkMessages(t, message.Messages())
	}
}

func checkFields(t testing.TB, fields protoreflect.FieldDescriptors, samples []protoreflect.Message) {
	values := make([][]string, fields.Len()) // of each field, in each sample
	for i := range values {
		field := fields.Get(i)
		for _, sample := range samples {
			values[i] = append(values[i], encodeField(t, sample, field))
		}
		if !slices.ContainsFunc(values[i], func(value string) bool { return value != "" }) {
			t.Errorf("%s is set in no pin: add a sample that sets it, and run this test with -pin", field.FullName())
		} else if twin := slices.IndexFunc(values[:i], func(other []string) bool { return slices.Equal(other, values[i]) }); twin >= 0 {
			t.Errorf("%s equals %s in every pin, so the two could swap numbers unnoticed", field.FullName(), fields.Get(twin).Name())
		}
		if field.Enum() != nil && !field.IsList() {
			checkEnum(t, field, samples)
		}
	}
}

func checkEnum(t testing.TB, field protoreflect.FieldDescriptor, samples []protoreflect.Message) {
	for i := range field.Enum().Values().Len() {
		value := field.Enum().Values().Get(i)
		if !slices.ContainsFunc(samples, func(m protoreflect.Message) bool { return m.Get(field).Enum() == value.Number() }) {
			t.Errorf("%s is in no pin: add a sample that has it, and run this test with -pin", value.FullName())
		}
	}
}

// encodeField returns a field's encoding without its tag, or "" if it is not set.
func encodeField(t testing.TB, m protoreflect.Message, field protoreflect.FieldDescriptor) string {
	if !m.Has(field) {
		return ""
	}
	alone := m.New()
	alone.Set(field, m.Get(field))
	encoded, err := proto.Marshal(alone.Interface())
	require.NoError(t, err)
	return string(encoded[protowire.SizeTag(field.Number()):])
}
