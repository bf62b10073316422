// The series that are traded, and the feed that quotes them.
#pragma once
#include "link.hpp"

// The first series are quoted about 1.95 x 3.75, which is wide; the others about 2.00 x 2.10.
constexpr int WIDE_SERIES = 200, TRADED_SERIES = 1000;
constexpr int SPARE_SERIES = 2;  // listed last, and not quoted with the rest

inline std::string next_year() { return std::to_string(number(utc_stamp().substr(0, 4)) + 1); }
inline std::string root_of(size_t index) { return "R" + std::to_string(index / 200); }
inline int strike_of(size_t index) { return 50 + index % 200 / 2; }

inline std::vector<std::string> list_series(int count) {
    std::vector<std::string> all;
    for (int i = 0; i < count + SPARE_SERIES; i++) {
        Fields series;
        series.add(55, root_of(i)).add(167, "OPT").add(200, next_year() + "12").add(205, 15);
        all.emplace_back(series.add(201, i % 2).add(202, strike_of(i)).text());
    }
    return all;
}

class Feed : public Link {
public:
    bool subscribed = false;
    int64_t updates = 0;

    explicit Feed(const std::vector<std::string>& series) : Link("FEED"), series(series) {}

    bool all_quoted() const { return snapshots >= quoted(); }
    // Little is queued here, so that a quote's time stays close to the time of sending.
    bool has_room() const { return unsent() < 1 << 16; }

    // Of the next series that has had none, which it returns.
    size_t snapshot() {
        read_clock();
        introduce(snapshots);
        updates++;
        return snapshots++;
    }
    // One side a message, which costs the reader most. The prime stride scatters them over the cache.
    void increment() {
        int64_t turn = updates++;
        __builtin_prefetch(&series[(turn / 2 + 8) * 7919 % quoted()]);
        __builtin_prefetch(series[(turn / 2 + 4) * 7919 % quoted()].data());
        requote(turn / 2 * 7919 % quoted(), turn % 2, turn % 3, 1 + turn % 499);
    }

protected:
    static int cents(size_t index, int side, int outward) {
        bool wide = index < WIDE_SERIES;
        return side ? (wide ? 375 : 210) + outward : (wide ? 195 : 200) - outward;
    }

private:
    const std::vector<std::string>& series;
    size_t snapshots = 0;
    std::string request;

    size_t quoted() const { return series.size() - SPARE_SERIES; }
    virtual void introduce(size_t index) {
        body.clear().add(262, request).raw(series[index]).add(268, 2);
        for (int side : {0, 1}) body.add(269, side).add_price(270, cents(index, side, 0)).add(271, 100);
        send("W", body);
    }
    virtual void requote(size_t index, int side, int outward, int size) {
        body.clear().add(262, request).raw("268=1\001279=1\001").add(269, side).raw(series[index]);
        send("X", body.add_price(270, cents(index, side, outward)).add(271, size));
    }
    void on_message(const Message& message) override {
        if (message[35] == "e") return;  // nothing is ever halted
        if (message[35] != "V") unexpected(message);
        request = message[262];
        subscribed = true;
    }
};
