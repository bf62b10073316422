// The series that are traded, and the feed that quotes them.
#pragma once
#include "link.hpp"

// The first series are quoted about 1.95 x 3.75, which is wide; the others about 2.00 x 2.10.
constexpr int WIDE_SERIES = 200, TRADED_SERIES = 1000;

inline std::vector<std::string> list_series(int count) {
    std::vector<std::string> all;
    std::string next_year = std::to_string(number(utc_stamp().substr(0, 4)) + 1);
    for (int i = 0; i < count; i++) {
        Fields series;
        series.add(55, "R" + std::to_string(i / 200)).add(167, "OPT").add(200, next_year + "12").add(205, 15);
        all.push_back(series.add(201, i % 2).add(202, 50 + i % 200 / 2).text);
    }
    return all;
}

class Feed : public Link {
public:
    bool subscribed = false;
    int64_t updates = 0;

    explicit Feed(const std::vector<std::string>& series) : Link("FEED"), series(series) {}

    bool all_quoted() const { return snapshots == series.size(); }
    // Little is queued here, so that SendingTime stays close to the time of sending.
    bool has_room() const { return unsent() < 1 << 16; }

    void snapshot() {
        size_t index = snapshots++;
        body.clear().add(262, request).raw(series[index]).add(268, 2);
        for (int side : {0, 1}) body.add(269, side).add(270, price(cents(index, side, 0))).add(271, 100);
        send("W", body);
        updates++;
    }
    // One entry a message, which costs the reader most. The prime stride scatters them over the cache.
    void increment() {
        int64_t turn = updates++;
        size_t index = turn / 2 * 7919 % series.size();
        int side = turn % 2;
        body.clear().add(262, request).add(268, 1).add(279, 1).add(269, side).raw(series[index]);
        send("X", body.add(270, price(cents(index, side, turn % 3))).add(271, 1 + turn % 499));
    }

private:
    const std::vector<std::string>& series;
    size_t snapshots = 0;
    std::string request;

    static int cents(size_t index, int side, int outward) {
        bool wide = index < WIDE_SERIES;
        return side ? (wide ? 375 : 210) + outward : (wide ? 195 : 200) - outward;
    }
    void on_message(const Message& message) override {
        if (message[35] == "e") return;  // nothing is ever halted
        if (message[35] != "V") unexpected(message);
        request = message[262];
        subscribed = true;
    }
};
