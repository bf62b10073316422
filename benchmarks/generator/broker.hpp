// The broker. Each order has a script of the reports that it must get, in order; anything else ends the run.
#pragma once
#include <deque>

#include "market.hpp"
#include "venue.hpp"

class Broker : public Link {
public:
    int64_t in_flight = 0;
    enum { ACCEPTED, REFUSED, UNANSWERED } extra = ACCEPTED;  // the latest order that is no part of the load
    std::deque<Nanos> latencies;  // from when an order was due to its acknowledgement

    Broker(const std::vector<std::string>& series, bool mix, bool pauses)
        : Link("BROKER"), series(series), mix(mix), pauses(pauses) {}

    int64_t orders_sent() const { return orders.size(); }

    void new_order(Nanos due) {
        static constexpr Life MIX[] = {CANCELLED, FILLED,    RESTS,  REPLACED, CANCELLED,
                                       PAUSED,    CANCELLED, FILLED, RESTS,    REPLACED};
        Life life = mix ? MIX[orders.size() % std::size(MIX)] : RESTS;
        const char* script = SCRIPTS[life == PAUSED && !pauses ? RESTS : life];
        orders.push_back({due, life, choose_series(life, orders.size()), script});
        in_flight++;
        request('D', orders.size() - 1, 0);
    }

    // With `stop`, the gateway holds it for good, and so must ask of every quote whether something waits on it.
    void extra_order(size_t index, bool stop) {
        body.clear().add(11, "E" + std::to_string(extras_sent++)).raw(series[index]).add(54, 1).add(38, RESTING_QTY);
        send("D", stop ? body.add(40, 3).add_price(99, 900) : body.add(40, 2).add_price(44, 195));
        extra = UNANSWERED;
    }

private:
    enum Life { RESTS, CANCELLED, REPLACED, FILLED, PAUSED };
    static constexpr const char* SCRIPTS[] = {"0", "04", "054", "012", "0D"};  // ExecTypes
    struct Order {
        Nanos due;
        Life life;
        size_t series;
        const char* awaited;
        char latest = 0;  // the type of its last request, which begins that request's ClOrdID
    };
    const std::vector<std::string>& series;
    bool mix, pauses;
    int64_t extras_sent = 0;
    std::deque<Order> orders;

    // Paused orders walk to their limit in about ten seconds, and one that joined them at the end would not be paused.
    // So ten wide series are used for a second, and then left alone for nineteen.
    static size_t choose_series(Life life, size_t index) {
        if (life == PAUSED) return (now() / SECOND * 10 + index / 10 % 10) % WIDE_SERIES;
        return WIDE_SERIES + index * 7 % (TRADED_SERIES - WIDE_SERIES);
    }
    void request(char type, size_t index, int improvement) {
        Order& order = orders[index];
        bool paused = order.life == PAUSED, buy = paused || index % 3;
        int away = index % 11 - improvement;
        body.clear().add(11, type + std::to_string(index));
        if (order.latest) body.add(41, order.latest + std::to_string(index));
        order.latest = type;
        body.add(1, "ACCOUNT1").raw(series[order.series]).add(54, buy ? 1 : 2).add(60, utc_stamp());
        body.add(38, order.life == RESTS ? RESTING_QTY : order.life == FILLED ? FILLED_QTY : AMENDED_QTY);
        if (type != 'F') {
            body.add(21, 1).add(40, 2).add_price(44, paused ? 360 : buy ? 195 - away : 215 + away);
            body.add(59, 0).add(47, "C").add(77, "O");
        }
        send({&type, 1}, body);
    }
    void on_message(const Message& report) override {
        Text id = report[11], event = report[150];
        if (id.substr(0, 1) == "E") return void(extra = event == "0" ? ACCEPTED : REFUSED);
        size_t index = id.empty() ? orders.size() : number(id.substr(1));
        if (report[35] != "8" || index >= orders.size() || event.size() != 1) unexpected(report);
        Order& order = orders[index];
        if (event == "6" || event == "E") return;                            // pending cancel or replace
        if (event == "D" && order.life == PAUSED && !*order.awaited) return;  // a later step of its price
        int filled = event == "1" ? FILLED_QTY / 2 : event == "2" ? FILLED_QTY : 0;
        if (!*order.awaited || event[0] != *order.awaited || id[0] != order.latest || number(report[14]) != filled)
            unexpected(report);
        if (event == "0") latencies.push_back(last_heard - order.due);
        switch (*++order.awaited) {
            case '4': return request('F', index, 0);
            case '5': return request('G', index, 1);
            case 0: in_flight--;
        }
    }
};
