# A hash table of fixed-size rows, for millions of small records. It never stops to grow: rows come in pages, and each
# new row splits one chain in two (linear hashing). The index has room for the most rows from the start, but the system
# provides only the part that is used.

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from os import urandom

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:
    PAGE_BITS = 12
    PAGE_ROWS = 1 << PAGE_BITS
    CHAINS_A_ROW = 2
    LINK_BYTES = 4  # a row begins with the number of the next in its chain, and then its key

cdef uint64_t SEED = int.from_bytes(urandom(8), "little")  # so that no feed can choose keys that collide


cdef int open_rows(Rows* rows, size_t most, size_t row_bytes) except -1:
    """`rows` must be zeroed, and be closed even if this fails."""
    if most >= 1u << 30:
        raise OverflowError("too many rows")
    rows.most, rows.row_bytes, rows.chain_count, rows.mask = most, row_bytes, 1, 1
    rows.chains = <uint32_t*>PyMem_RawCalloc(CHAINS_A_ROW * most + 1, sizeof(uint32_t))
    rows.pages = <char**>PyMem_RawCalloc((most >> PAGE_BITS) + 1, sizeof(char*))
    if not (rows.chains and rows.pages):
        raise MemoryError
    return 0


cdef void close_rows(Rows* rows) noexcept:
    if rows.pages:
        for page in range((rows.most >> PAGE_BITS) + 1):
            PyMem_RawFree(rows.pages[page])
    PyMem_RawFree(rows.pages)
    PyMem_RawFree(rows.chains)


cdef inline char* row_at(Rows* rows, size_t place) noexcept:
    """Rows are numbered from 1 in a chain, where 0 ends it. `place` is that number less one."""
    return rows.pages[place >> PAGE_BITS] + (place & (PAGE_ROWS - 1)) * rows.row_bytes


cdef inline uint32_t* chain_of(Rows* rows, const void* key, size_t key_bytes) noexcept:
    cdef uint64_t mixed = SEED, word
    cdef size_t at = 0
    while at < key_bytes:
        word = 0
        memcpy(&word, <const char*>key + at, min(key_bytes - at, <size_t>8))
        mixed = (mixed ^ word) * 0x9E3779B97F4A7C15ull
        mixed ^= mixed >> 32
        at += 8
    at = (mixed * 0x9E3779B97F4A7C15ull >> 32) & rows.mask
    return &rows.chains[at if at < rows.chain_count else at & (rows.mask >> 1)]


cdef void split_chain(Rows* rows, size_t key_bytes) noexcept:
    cdef uint32_t* chain = &rows.chains[rows.chain_count & (rows.mask >> 1)]
    cdef uint32_t* link
    cdef uint32_t number = chain[0]
    chain[0] = 0
    rows.chain_count += 1
    if rows.chain_count > rows.mask:
        rows.mask = 2 * rows.mask + 1
    while number:
        link = <uint32_t*>row_at(rows, number - 1)
        chain = chain_of(rows, link + 1, key_bytes)
        chain[0], link[0], number = number, chain[0], link[0]


cdef inline uint32_t* link_to(Rows* rows, const void* key, size_t key_bytes) noexcept:
    """What holds the number of the key's row; or 0, if it has none."""
    cdef char* row
    cdef uint32_t* link = chain_of(rows, key, key_bytes)
    while link[0]:
        row = row_at(rows, link[0] - 1)
        if not memcmp(row + LINK_BYTES, key, key_bytes):
            break
        link = <uint32_t*>row
    return link


cdef inline void* find_row(Rows* rows, const void* key, size_t key_bytes) noexcept:
    cdef uint32_t number = link_to(rows, key, key_bytes)[0]
    return row_at(rows, number - 1) if number else NULL


cdef inline void prefetch_rows(Rows* rows, const void* keys, size_t key_bytes, size_t stride, size_t count) noexcept:
    """Waiting for memory is most of a lookup's cost, and many lookups can wait at once."""
    cdef (uint32_t*)[AT_ONCE] chains
    cdef size_t at
    cdef char* row
    count = min(count, <size_t>AT_ONCE)
    for at in range(count):
        chains[at] = chain_of(rows, <const char*>keys + at * stride, key_bytes)
        prefetch(chains[at])
    for at in range(count):
        if chains[at][0]:
            row = row_at(rows, chains[at][0] - 1)
            prefetch(row)
            prefetch(row + rows.row_bytes // 2)
            prefetch(row + rows.row_bytes - 1)


cdef void* add_row(Rows* rows, const void* key, size_t key_bytes) except NULL:
    """For a key that has none. All but the key is zero."""
    cdef size_t page = rows.count >> PAGE_BITS
    if rows.count >= rows.most:
        raise OverflowError("the table is full")
    if not rows.pages[page]:
        rows.pages[page] = <char*>PyMem_RawCalloc(PAGE_ROWS, rows.row_bytes)
        if not rows.pages[page]:
            raise MemoryError
    cdef char* row = row_at(rows, rows.count)
    memset(row, 0, rows.row_bytes)
    memcpy(row + LINK_BYTES, key, key_bytes)
    rows.count += 1
    link_to(rows, key, key_bytes)[0] = rows.count
    while rows.chain_count < CHAINS_A_ROW * rows.count:
        split_chain(rows, key_bytes)
    return row


cdef void remove_row(Rows* rows, const void* key, size_t key_bytes) noexcept:
    """If there is one. The last row takes its place."""
    cdef uint32_t* link = link_to(rows, key, key_bytes)
    cdef uint32_t number = link[0]
    if not number:
        return
    cdef char* row = row_at(rows, number - 1)
    cdef char* last = row_at(rows, rows.count - 1)
    link[0] = (<uint32_t*>row)[0]
    if row != last:
        link_to(rows, last + LINK_BYTES, key_bytes)[0] = number
        memcpy(row, last, rows.row_bytes)
    rows.count -= 1
