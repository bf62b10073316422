# dictionary.py, turned at import into arrays indexed by tag.

cdef struct Rule:
    int data_tag  # for a length field, the tag that must follow
    byte kind
    byte header
    byte framing
    byte enumerated
    uint64_t[4] letters  # of an enumerated one: a bit for each value that is one byte
    byte series_slot  # 1 + its place in tags.SERIES

cdef enum:  # what a layout says of a tag
    MEMBER = 1
    ALLOWED = 2
    COUNTS_GROUP = 4

cdef int COUNT = dictionary.Kind.COUNT, DECIMAL = dictionary.Kind.DECIMAL
cdef int CHAR = dictionary.Kind.CHAR, TIME = dictionary.Kind.TIME
cdef int LAST_STANDARD_TAG = dictionary.LAST_STANDARD_TAG


cdef int highest_tag() except -1:
    named = {dictionary.LAST_STANDARD_TAG, *tags.SERIES}
    named.update(dictionary.HEADER, dictionary.FRAMING)
    named.update(dictionary.DATA_AFTER, dictionary.KINDS, dictionary.VALUES)
    for layout in (dictionary.ANY_LAYOUT, *dictionary.LAYOUTS.values()):
        named.update(layout.groups, layout.members, layout.only or ())
    if min(named) < 1:
        raise ValueError("the dictionary names a tag below 1")
    return max(named)


# Row 0 is blank, and stands for every tag that the tables do not reach.
cdef int ROWS = highest_tag() + 1
cdef list TAG_OBJECTS = list(range(ROWS))
cdef list VALUES = [dictionary.VALUES.get(tag, ()) for tag in range(ROWS)]


cdef Rule* make_rules() except NULL:
    cdef Rule* rules = <Rule*>PyMem_Calloc(ROWS, sizeof(Rule))
    cdef int tag, letter
    if not rules:
        raise MemoryError
    for tag in range(1, ROWS):
        rules[tag].data_tag = dictionary.DATA_AFTER.get(tag, 0)
        rules[tag].kind = dictionary.KINDS.get(tag, 0)
        rules[tag].header = tag in dictionary.HEADER
        rules[tag].framing = tag in dictionary.FRAMING
        rules[tag].enumerated = tag in dictionary.VALUES
        for letter in [value[0] for value in VALUES[tag] if len(value) == 1]:
            rules[tag].letters[letter >> 6] |= <uint64_t>1 << (letter & 63)
    for slot, tag in enumerate(tags.SERIES, 1):
        rules[tag].series_slot = slot
    return rules


cdef Rule* RULES = make_rules()
