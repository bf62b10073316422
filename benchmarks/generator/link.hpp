// One FIX session over a non-blocking socket. Anything unexpected ends the run.
#pragma once
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <ctime>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

using Text = std::string_view;
using Nanos = int64_t;
constexpr Nanos SECOND = 1'000'000'000;
constexpr char SOH = 1;

inline Nanos now(clockid_t clock = CLOCK_MONOTONIC) {
    timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

[[noreturn]] inline void fail(const std::string& why, Text raw = {}) {
    std::string shown(raw);
    std::replace(shown.begin(), shown.end(), SOH, '|');
    throw std::runtime_error(raw.empty() ? why : why + ": " + shown);
}

inline int64_t number(Text digits) {
    int64_t value = -1;
    std::from_chars(digits.data(), digits.data() + digits.size(), value);
    return value;
}

// Read once for each batch of messages: a million readings a second would make the generator the limit.
inline Nanos wall_time = 0;
inline char stamp_text[32];

inline void read_clock() {
    time_t before = wall_time / SECOND, second = (wall_time = now(CLOCK_REALTIME)) / SECOND;
    if (second != before) strftime(stamp_text, sizeof stamp_text, "%Y%m%d-%H:%M:%S.", gmtime(&second));
    for (int i = 20, millis = wall_time / 1'000'000 % 1000; i > 17; i--, millis /= 10) stamp_text[i] = '0' + millis % 10;
}

inline Text utc_stamp() { return {stamp_text, 21}; }

inline unsigned checksum(Text text) {
    uint8_t sum = 0;
    for (char byte : text) sum += byte;
    return sum;
}

// A run of fields being written.
class Fields {
public:
    Text text() const { return {buffer, size}; }
    Fields& clear() { return size = 0, *this; }
    Fields& raw(Text bytes) {
        if (bytes.size() > sizeof buffer - size) fail("a message is too long", text());
        memcpy(buffer + size, bytes.data(), bytes.size());
        return size += bytes.size(), *this;
    }
    Fields& add(int tag, Text value) { return digits(tag).raw("=").raw(value).raw("\001"); }
    Fields& add(int tag, int64_t value) { return digits(tag).raw("=").digits(value).raw("\001"); }
    Fields& add_price(int tag, int cents) {
        char rest[] = {'.', char('0' + cents / 10 % 10), char('0' + cents % 10), SOH};
        return digits(tag).raw("=").digits(cents / 100).raw({rest, sizeof rest});
    }

private:
    char buffer[1024];
    size_t size = 0;

    Fields& digits(int64_t value) {
        return size = std::to_chars(buffer + size, std::end(buffer), value).ptr - buffer, *this;
    }
};

// A message read in place. An absent field is empty.
struct Message {
    Text raw;
    std::vector<std::pair<int, Text>> fields;

    void read(Text whole) {
        raw = whole;
        fields.clear();
        for (size_t at = 0; at < raw.size();) {
            size_t equals = raw.find('=', at), end = raw.find(SOH, equals);
            if (end == Text::npos) fail("a malformed message", raw);
            fields.emplace_back(number(raw.substr(at, equals - at)), raw.substr(equals + 1, end - equals - 1));
            at = end + 1;
        }
    }
    Text operator[](int tag) const {
        for (auto& field : fields)
            if (field.first == tag) return field.second;
        return {};
    }
};

inline sockaddr_in loopback(int port) { return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}}; }

class Link {
public:
    bool logged_on = false;
    Nanos last_heard = 0, longest_silence = 0;

    explicit Link(std::string comp_id) : comp_id(std::move(comp_id)) {}
    virtual ~Link() = default;

    // Returns the port, which the system chooses.
    int listen() {
        sockaddr_in address = loopback(0);
        socklen_t size = sizeof address;
        listener = socket(AF_INET, SOCK_STREAM, 0);
        if (bind(listener, (sockaddr*)&address, size) || ::listen(listener, 1)) fail(comp_id + " cannot listen");
        getsockname(listener, (sockaddr*)&address, &size);
        return ntohs(address.sin_port);
    }
    void dial(int port, int heartbeat_s) {
        sockaddr_in address = loopback(port);
        adopt(socket(AF_INET, SOCK_STREAM, 0));
        if (connect(fd, (sockaddr*)&address, sizeof address)) fail(comp_id + " cannot connect");
        heartbeat = heartbeat_s * SECOND;
        send("A", body.clear().add(98, 0).add(108, heartbeat_s));
    }

    // The answer proves that the peer has dealt with everything sent before.
    void probe() { send("1", body.clear().add(112, ++probes)); }
    bool probe_answered() const { return answered == probes; }

    pollfd interest() const { return {fd < 0 ? listener : fd, short(POLLIN | (unsent() ? POLLOUT : 0)), 0}; }
    size_t unsent() const { return out.size(); }

    void on_readable() {
        if (fd < 0) return adopt(accept(listener, nullptr, nullptr)), on_connected();
        ssize_t size = recv(fd, in.data() + held, in.size() - held, MSG_DONTWAIT);
        if (size < 0 && errno == EAGAIN) return;
        if (size <= 0) fail(comp_id + " was disconnected");
        Nanos time = now();
        if (last_heard) longest_silence = std::max(longest_silence, time - last_heard);
        last_heard = time;
        Text rest(in.data(), held + size);
        while (size_t length = consume(rest)) rest.remove_prefix(length);
        memmove(in.data(), rest.data(), held = rest.size());
    }
    void flush(Nanos time) {
        if (logged_on && !unsent() && time - last_sent > heartbeat * 9 / 10) send("0", body.clear());
        if (!unsent()) return;
        ssize_t size = ::send(fd, out.data(), out.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
        if (size < 0 && errno != EAGAIN) fail(comp_id + " was disconnected");
        if (size > 0) out.erase(0, size), last_sent = time;
    }

protected:
    Fields body;

    virtual void on_connected() {}
    // Deals with the first message, and returns its length; or 0, if it is not all here.
    virtual size_t consume(Text text) {
        size_t length = message_length(text);
        if (length) message.read(text.substr(0, length)), dispatch();
        return length;
    }
    virtual void on_message(const Message& message) { unexpected(message); }
    [[noreturn]] void unexpected(const Message& message) const { fail(comp_id + " did not expect", message.raw); }

    void write(Text bytes) { out += bytes; }
    void send(Text type, const Fields& fields) {
        header.clear().add(35, type).add(34, ++sent).add(49, comp_id).raw("56=GATEWAY\001").add(52, utc_stamp());
        whole.clear().raw("8=FIX.4.2\001").add(9, header.text().size() + fields.text().size());
        unsigned sum = checksum(whole.raw(header.text()).raw(fields.text()).text());
        char trailer[] = {'1', '0', '=', char('0' + sum / 100), char('0' + sum / 10 % 10), char('0' + sum % 10), SOH};
        write(whole.raw({trailer, sizeof trailer}).text());
    }

private:
    static constexpr size_t LENGTH_AT = sizeof "8=FIX.4.2|9=" - 1, TRAILER = sizeof "10=000|" - 1;
    std::string comp_id, out, in = std::string(1 << 18, 0);
    size_t held = 0;
    int listener = -1, fd = -1;
    int64_t sent = 0, received = 0, probes = 0, answered = 0;
    Nanos heartbeat = 0, last_sent = 0;
    Fields header, whole;
    Message message;

    void adopt(int socket) {
        int on = 1;
        setsockopt(fd = socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }
    static size_t message_length(Text text) {
        size_t head_end = text.find(SOH, LENGTH_AT);
        if (head_end == Text::npos) return 0;
        int64_t length = number(text.substr(LENGTH_AT, head_end - LENGTH_AT));
        if (length <= 0) fail("no BodyLength", text.substr(0, head_end));
        size_t end = head_end + 1 + length;
        if (text.size() < end + TRAILER) return 0;
        if (number(text.substr(end + 3, 3)) != checksum(text.substr(0, end)))
            fail("a wrong CheckSum", text.substr(0, end));
        return end + TRAILER;
    }
    void dispatch() {
        Text type = message[35];
        if (number(message[34]) != ++received) fail(comp_id + " saw a sequence gap", message.raw);
        if (type == "A") {
            logged_on = true;
            if (listener < 0) return;
            heartbeat = number(message[108]) * SECOND;
            body.clear().add(98, 0).add(108, message[108]);
            send("A", message[141] == "Y" ? body.add(141, "Y") : body);
        } else if (type == "1") {
            send("0", body.clear().add(112, message[112]));
        } else if (type == "0") {
            answered = std::max(answered, number(message[112]));
        } else {
            on_message(message);
        }
    }
};
