// A ROS peer over Fast DDS, whose messages are plain bytes. It takes one command on each line:
//
//   open w|r TOPIC TYPE RELIABLE LATCHED     says "matched w|r TOPIC N" as peers come and go, and "got TOPIC HEX"
//   send TOPIC HEX
//   relay FROM TO                            passes on what comes, in place of saying it
//   time TO FROM COUNT PERIOD_US HEX         sends it with a number in its first word; says "back NUMBER BYTES NS"
//
// It also says "found w|r TOPIC TYPE GUID USER_DATA" of each endpoint that it discovers.
#include <chrono>
#include <cstring>
#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/domain/DomainParticipantListener.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <iostream>
#include <map>
#include <mutex>
#include <sstream>
#include <thread>

using namespace eprosima::fastdds::dds;
namespace rtps = eprosima::fastrtps::rtps;
using Clock = std::chrono::steady_clock;
using Bytes = std::vector<unsigned char>;

namespace {

std::recursive_mutex lock;
std::map<std::string, DataWriter *> writers;
std::map<std::string, DataWriter *> relays;
std::string timedTopic;
std::map<uint32_t, Clock::time_point> sentAt;

void say(const std::string &line) {
  const std::lock_guard guard(lock);
  std::cout << line << std::endl;
}

std::string toHex(const unsigned char *bytes, size_t size) {
  std::string text;
  for (size_t i = 0; i < size; i++) text += {"0123456789abcdef"[bytes[i] >> 4], "0123456789abcdef"[bytes[i] & 15]};
  return text;
}

Bytes fromHex(const std::string &text) {
  const auto digit = [](char c) { return c <= '9' ? c - '0' : c - 'a' + 10; };
  Bytes bytes(text.size() / 2);
  for (size_t i = 0; i < bytes.size(); i++) bytes[i] = digit(text[2 * i]) << 4 | digit(text[2 * i + 1]);
  return bytes;
}

struct RawType : TopicDataType {
  explicit RawType(const std::string &name) {
    setName(name.c_str());
    m_typeSize = 1024;
    auto_fill_type_object(false);
    auto_fill_type_information(false);
  }
  bool serialize(void *data, rtps::SerializedPayload_t *payload) override {
    const auto &bytes = *static_cast<Bytes *>(data);
    std::memcpy(payload->data, bytes.data(), bytes.size());
    payload->length = bytes.size();
    payload->encapsulation = CDR_LE;
    return true;
  }
  bool deserialize(rtps::SerializedPayload_t *payload, void *data) override {
    static_cast<Bytes *>(data)->assign(payload->data, payload->data + payload->length);
    return true;
  }
  std::function<uint32_t()> getSerializedSizeProvider(void *data) override {
    return [data] { return static_cast<Bytes *>(data)->size(); };
  }
  void *createData() override { return new Bytes; }
  void deleteData(void *data) override { delete static_cast<Bytes *>(data); }
  bool getKey(void *, rtps::InstanceHandle_t *, bool) override { return false; }
};

struct Listener : DomainParticipantListener {
  template <class Info> static void found(const char *side, const Info &info) {
    const auto &guid = info.guid();
    const auto &user = info.m_qos.m_userData.data_vec();
    say(std::string("found ") + side + " " + info.topicName().c_str() + " " + info.typeName().c_str() + " " +
        toHex(guid.guidPrefix.value, 12) + toHex(guid.entityId.value, 4) + " " + std::string(user.begin(), user.end()));
  }
  void on_publisher_discovery(DomainParticipant *, rtps::WriterDiscoveryInfo &&info) override {
    if (info.status == rtps::WriterDiscoveryInfo::DISCOVERED_WRITER) found("w", info.info);
  }
  void on_subscriber_discovery(DomainParticipant *, rtps::ReaderDiscoveryInfo &&info) override {
    if (info.status == rtps::ReaderDiscoveryInfo::DISCOVERED_READER) found("r", info.info);
  }
  void on_publication_matched(DataWriter *writer, const PublicationMatchedStatus &status) override {
    say("matched w " + writer->get_topic()->get_name() + " " + std::to_string(status.total_count));
  }
  void on_subscription_matched(DataReader *reader, const SubscriptionMatchedStatus &status) override {
    say("matched r " + reader->get_topicdescription()->get_name() + " " + std::to_string(status.total_count));
  }
  void on_data_available(DataReader *reader) override {
    const std::string topic = reader->get_topicdescription()->get_name();
    Bytes bytes;
    for (SampleInfo info; reader->take_next_sample(&bytes, &info) == ReturnCode_t::RETCODE_OK;)
      if (info.valid_data) take(topic, bytes);
  }
  static void take(const std::string &topic, Bytes &bytes) {
    std::unique_lock guard(lock);
    if (relays.count(topic) > 0) {
      DataWriter *writer = relays[topic];
      guard.unlock();
      writer->write(&bytes);
    } else if (topic == timedTopic) {
      uint32_t number = 0;
      std::memcpy(&number, &bytes[4], sizeof number);
      say("back " + std::to_string(number) + " " + std::to_string(bytes.size()) + " " +
          std::to_string(std::chrono::nanoseconds(Clock::now() - sentAt[number]).count()));
    } else {
      say("got " + topic + " " + toHex(bytes.data(), bytes.size()));
    }
  }
};

/// As rmw_fastrtps sets them.
template <class Qos> Qos qosOf(Qos qos, bool isReliable, bool isLatched) {
  qos.reliability().kind = isReliable ? RELIABLE_RELIABILITY_QOS : BEST_EFFORT_RELIABILITY_QOS;
  qos.durability().kind = isLatched ? TRANSIENT_LOCAL_DURABILITY_QOS : VOLATILE_DURABILITY_QOS;
  qos.history().depth = 10;
  qos.endpoint().history_memory_policy = rtps::PREALLOCATED_WITH_REALLOC_MEMORY_MODE;
  qos.data_sharing().off();
  return qos;
}

void open(DomainParticipant *participant, std::istream &words) {
  std::string side, name, type;
  bool isReliable = false, isLatched = false;
  words >> side >> name >> type >> isReliable >> isLatched;
  if (participant->find_type(type).empty()) TypeSupport(new RawType(type)).register_type(participant);
  auto *topic = dynamic_cast<Topic *>(participant->lookup_topicdescription(name));
  if (!topic) topic = participant->create_topic(name, type, TOPIC_QOS_DEFAULT);
  if (side == "w")
    writers[name] = participant->create_publisher(PUBLISHER_QOS_DEFAULT)
                        ->create_datawriter(topic, qosOf(DATAWRITER_QOS_DEFAULT, isReliable, isLatched));
  else
    participant->create_subscriber(SUBSCRIBER_QOS_DEFAULT)
        ->create_datareader(topic, qosOf(DATAREADER_QOS_DEFAULT, isReliable, isLatched));
}

void timeTrips(std::istream &words) {
  std::string to, from, hex;
  uint32_t count = 0, periodUs = 0;
  words >> to >> from >> count >> periodUs >> hex;
  Bytes bytes = fromHex(hex);
  auto due = Clock::now();
  for (uint32_t number = 1; number <= count; number++) {
    std::this_thread::sleep_until(due += std::chrono::microseconds(periodUs));
    std::memcpy(&bytes[4], &number, sizeof number);
    {
      const std::lock_guard guard(lock);
      timedTopic = from;
      sentAt[number] = Clock::now();
    }
    writers[to]->write(&bytes);
  }
  say("timed");
}

} // namespace

int main() {
  // Over UDP alone, since its shared memory would outlast a killed peer.
  DomainParticipantQos qos;
  qos.transport().use_builtin_transports = false;
  const auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  if (std::getenv("ROS_LOCALHOST_ONLY")) udp->interfaceWhiteList.emplace_back("127.0.0.1");
  qos.transport().user_transports.push_back(udp);
  const char *domain = std::getenv("ROS_DOMAIN_ID");
  static Listener listener;
  StatusMask mask = StatusMask::all();
  mask >> StatusMask::data_on_readers();
  auto *participant = DomainParticipantFactory::get_instance()->create_participant(domain ? std::stoi(domain) : 0, qos,
                                                                                   &listener, mask);
  std::ios::sync_with_stdio(false);
  std::cin.tie(nullptr);
  for (std::string line; std::getline(std::cin, line);) {
    std::istringstream words(line);
    std::string command, first, second;
    words >> command;
    if (command == "open") open(participant, words);
    else if (command == "time") timeTrips(words);
    else if (words >> first >> second; command == "relay") {
      const std::lock_guard guard(lock);
      relays[first] = writers[second];
    } else {
      Bytes bytes = fromHex(second);
      writers[first]->write(&bytes);
    }
  }
  std::_Exit(0);
}
