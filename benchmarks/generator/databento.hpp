// The same market as Databento would stream it: a logon in lines of text, then DBN version 3, little-endian.
#pragma once
#include "market.hpp"

class DatabentoFeed : public Feed {
public:
    using Feed::Feed;

private:
    struct [[gnu::packed]] Header {
        uint8_t words, kind;
        uint16_t publisher;
        uint32_t instrument;
        uint64_t time;
    };
    struct [[gnu::packed]] Mapping {
        Header header;
        uint8_t asked_as = 1;  // a raw symbol
        char asked[71] = {};
        uint8_t named_as = 1;
        char name[71] = {};
        uint64_t from = 0, until = 0;
    };
    struct [[gnu::packed]] Quote {
        Header header;
        int64_t price;
        uint32_t size;
        char action, side, flags, reserved;
        uint64_t received, unused;
        int64_t bid, ask;
        uint32_t bid_size, ask_size;
        uint64_t publishers;
    };
    struct [[gnu::packed]] Metadata {
        char magic[4] = {'D', 'B', 'N', 3};
        uint32_t length = sizeof(Metadata) - 8;
        char dataset[16] = "OPRA.PILLAR";
        uint16_t schema = 0xFFFF;  // several
        uint64_t start = 0, end = ~0ull, limit = 0;
        uint8_t asked_as = 1, named_as = 0, has_ts_out = 0;
        uint16_t symbol_bytes = 71;
        char reserved_and_empty_lists[53 + 5 * 4] = {};
    };
    static constexpr uint8_t MAPPING = 0x16, CMBP_1 = 0xB1, OPRA = 30;

    template <class Record>
    void put(const Record& record) {
        write({reinterpret_cast<const char*>(&record), sizeof record});
    }
    void introduce(size_t index) override {
        Mapping mapping{{sizeof mapping / 4, MAPPING, 0, uint32_t(index), 0}};
        snprintf(mapping.name, sizeof mapping.name, "%-6s%s1215%c%05d000", root_of(index).c_str(),
                 next_year().substr(2).c_str(), index % 2 ? 'C' : 'P', strike_of(index));
        put(mapping);
        requote(index, 0, 0, 100);
    }
    // A record always has both sides.
    void requote(size_t index, int side, int outward, int size) override {
        constexpr int64_t CENT = 10'000'000;
        uint64_t time = wall_time;
        int64_t bid = CENT * cents(index, 0, side ? 0 : outward), ask = CENT * cents(index, 1, side ? outward : 0);
        Header header{sizeof(Quote) / 4, CMBP_1, OPRA, uint32_t(index), time};
        put(Quote{header, side ? ask : bid, uint32_t(size), 'A', "BA"[side], 0, 0, time, 0, bid, ask, uint32_t(size),
                  uint32_t(size), 0});
    }
    void on_connected() override { write("lsg_version=1.0\ncram=challenge\n"); }
    size_t consume(Text text) override {
        size_t end = text.find('\n');
        if (end == Text::npos) return 0;
        if (text.substr(0, end).find("auth=") != Text::npos) write("success=1|session_id=1\n");
        if (text.substr(0, end).find("start_session") != Text::npos) {
            put(Metadata{});
            snapshot();  // the gateway is not ready until it has had one
            subscribed = true;
        }
        return end + 1;
    }
};
