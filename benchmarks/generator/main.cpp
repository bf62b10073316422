// Plays broker, backend and feed around one relay, on one thread, for one scenario.
//
// Arguments are name=number. It prints the backend's and the feed's ports, reads the relay's port from standard
// input once the relay is ready, and prints its figures as JSON. A wrong or missing answer exits 1.
#include <sys/prctl.h>

#include <cstdio>
#include <iostream>
#include <map>
#include <memory>

#include "broker.hpp"
#include "databento.hpp"

constexpr Nanos PATIENCE = 30 * SECOND, TICK = SECOND / 1000;
constexpr int WARM_UP_ORDERS = 2 * TRADED_SERIES, WARM_UP_IN_FLIGHT = 20;

struct Plan {
    Nanos duration;
    int64_t in_flight;     // a closed loop, if orders_per_s is 0
    int64_t orders_per_s;  // an open loop
    int64_t quotes_per_s;
    int64_t series;
    bool mix, burst, databento, stop;
    bool gateway;  // it takes the feed, and pauses orders in a wide market
};

class Run {
public:
    explicit Run(const Plan& plan) : plan(plan) {}

    void connect() {
        std::cout << venue.listen() << ' ' << feed.listen() << std::endl;
        pollfd input{STDIN_FILENO, POLLIN, 0};
        until("the relay's port", [&] { return poll(&input, 1, 0) > 0; });
        int port;
        if (!(std::cin >> port)) fail("the relay's port was not given");
        broker.dial(port, 30);
        if (plan.burst) idle.dial(port, 1);
        until("logons", [&] { return broker.logged_on && venue.logged_on && idle.logged_on == plan.burst; });
        settle(venue);
        if (!plan.gateway) return;
        until("the subscription", [&] { return feed.subscribed; });
        until("room for the snapshots", [&] {
            while (!feed.all_quoted() && feed.has_room()) feed.snapshot();
            return feed.all_quoted();
        });
        await_feed();
        if (plan.stop && !is_taken(TRADED_SERIES - 1, true)) fail("the stop was refused");
    }

    void warm_up() {
        until("the warm-up orders", [&] {
            while (broker.in_flight < WARM_UP_IN_FLIGHT && broker.orders_sent() < WARM_UP_ORDERS) broker.new_order(0);
            return !broker.in_flight;
        });
        broker.latencies.clear();
        idle.longest_silence = 0;
    }

    void measure() {
        Nanos start = now(), cpu_before = now(CLOCK_PROCESS_CPUTIME_ID);
        int64_t updates_before = feed.updates;
        offer_load(start);
        int64_t updates = feed.updates - updates_before;
        if (plan.gateway && !plan.databento) feed.probe();
        Nanos orders_done = 0, feed_done = 0;
        until("the last answers", [&] {
            if (!orders_done && !broker.in_flight) orders_done = now();
            if (!feed_done && feed.probe_answered()) feed_done = now();
            return orders_done && feed_done;
        });
        if (plan.databento) await_feed(), feed_done = now();
        Nanos end = now();
        if (venue.orders != broker.orders_sent() + extras_forwarded) fail("the backend did not get each order exactly once");

        figures["generator_busy"] = double(now(CLOCK_PROCESS_CPUTIME_ID) - cpu_before) / (end - start);
        figures["orders"] = broker.latencies.size();
        figures["orders_per_s"] = 1e9 * broker.latencies.size() / (orders_done - start);
        std::sort(broker.latencies.begin(), broker.latencies.end());
        for (auto [name, thousandths] : {std::pair{"p50_us", 500}, {"p99_us", 990}, {"p999_us", 999}, {"max_us", 1000}})
            figures[name] = broker.latencies.at((broker.latencies.size() * thousandths + 999) / 1000 - 1) / 1e3;
        if (plan.gateway) figures["updates_sent"] = feed.updates;
        if (updates) figures["updates_per_s"] = 1e9 * updates / (feed_done - start);
        if (plan.burst) figures["heartbeat_gap_ms"] = std::max(idle.longest_silence, end - idle.last_heard) / 1e6;
    }

    // Keeps the sessions up until standard input closes, so that the relay can be inspected as it was.
    void report() {
        const char* separator = "{";
        for (auto& [name, value] : figures) printf("%s\"%s\": %.3f", separator, name.c_str(), value), separator = ", ";
        std::cout << "}" << std::endl;
        std::cin.ignore(1 << 10, EOF);
    }

private:
    Plan plan;
    std::vector<std::string> series = list_series(std::max<int64_t>(plan.series, TRADED_SERIES));
    Broker broker{series, plan.mix, plan.gateway};
    Venue venue;
    std::unique_ptr<Feed> source{plan.databento ? new DatabentoFeed(series) : new Feed(series)};
    Feed& feed = *source;
    int64_t extras_forwarded = 0;
    Link idle{"IDLE"};  // sends no orders, so all that it hears is heartbeats
    static constexpr size_t LINKS = 4;
    Link* links[LINKS] = {&broker, &venue, &idle, &feed};
    std::map<std::string, double> figures;

    void offer_load(Nanos start) {
        Nanos end = start + plan.duration;
        int64_t orders = 0, quotes = 0;
        auto due = [&](int64_t count, int64_t rate) { return start + count * SECOND / rate; };
        for (;;) {
            Nanos time = std::min(now(), end), wake = end;
            read_clock();
            if (plan.orders_per_s) {
                while (due(orders, plan.orders_per_s) <= time) broker.new_order(due(orders++, plan.orders_per_s));
                wake = due(orders, plan.orders_per_s);
            } else {
                while (time < end && broker.in_flight < plan.in_flight) broker.new_order(time);
            }
            if (plan.burst) {
                while (feed.has_room()) feed.increment();
            } else if (plan.gateway && plan.quotes_per_s) {
                for (; due(quotes, plan.quotes_per_s) <= time; quotes++) feed.increment();
                wake = std::min(wake, time + TICK);
            }
            if (time == end) return;
            turn(wake, plan.burst);
        }
    }

    // Write, wait for input or until `wake`, and read. It sleeps rather than spins, to leave the cores to the relay.
    void turn(Nanos wake, bool wake_for_feed_room = false) {
        pollfd waits[LINKS];
        Nanos time = now();
        for (size_t i = 0; i < LINKS; i++) {
            links[i]->flush(time);
            waits[i] = links[i]->interest();
            if (wake_for_feed_room && links[i] == &feed) waits[i].events |= POLLOUT;
        }
        timespec timeout{0, std::clamp<Nanos>(wake - now(), 0, 50 * TICK)};
        ppoll(waits, std::size(waits), &timeout, nullptr);
        read_clock();
        for (size_t i = 0; i < LINKS; i++)
            if (waits[i].revents & ~POLLOUT) links[i]->on_readable();
    }

    template <class Condition>
    void until(const std::string& awaited, Condition done) {
        for (Nanos deadline = now() + PATIENCE; !done(); turn(now() + TICK))
            if (now() > deadline)
                fail("gave up waiting for " + awaited + ", with " + std::to_string(broker.in_flight) + " in flight");
    }

    bool is_taken(size_t index, bool stop) {
        broker.extra_order(index, stop);
        until("the answer to an order", [&] { return broker.extra != Broker::UNANSWERED; });
        extras_forwarded += broker.extra == Broker::ACCEPTED && !stop;
        return broker.extra == Broker::ACCEPTED;
    }

    // Until the gateway has read all that the feed has sent. Databento's stream has no TestRequest, so a new series
    // is quoted, and an order in it is tried until it is taken.
    void await_feed() {
        if (!plan.databento) return settle(feed);
        size_t spare = feed.snapshot();
        until("the gateway to catch up with the feed", [&] { return is_taken(spare, false); });
    }

    void settle(Link& link) {
        link.probe();
        until("the answer to a TestRequest", [&] { return link.probe_answered(); });
    }
};

int main(int count, char** arguments) try {
    std::map<Text, int64_t> given;
    for (int i = 1; i < count; i++) {
        Text argument = arguments[i];
        given[argument.substr(0, argument.find('='))] = number(argument.substr(argument.find('=') + 1));
    }
    prctl(PR_SET_TIMERSLACK, 1);  // the default would send each planned order 50 us late
    read_clock();
    Run run({given.at("milliseconds") * TICK, given.at("in_flight"), given.at("orders_per_s"), given.at("quotes_per_s"),
             given.at("series"), given.at("mix") > 0, given.at("burst") > 0, given.at("databento") > 0,
             given.at("stop") > 0, given.at("gateway") > 0});
    run.connect();
    run.warm_up();
    run.measure();
    run.report();
} catch (const std::exception& error) {
    std::cerr << error.what() << std::endl;
    return 1;
}
