// The nodes of an application, in C++17. Include the header that `stm generate` writes, which has a base for each type.
//
//     struct Pid : rover::Pid {
//       void CONTROL(const stm::Info &) { outputs.drive.data().duty = parameters.kp * inputs.goal.data().speed; }
//     };
//     int main() { return stm::run<Pid>(); }
//
// An exception that leaves a constructor, a pass or a stall callback fails the run with its message.
#ifndef STM_NODES_HPP_
#define STM_NODES_HPP_

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <initializer_list>
#include <iosfwd>
#include <iterator>
#include <list>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "stm_nodes.h"

namespace stm {

/// A field of up to `Capacity` elements, in place. What does not fit throws std::length_error.
template <class T, std::size_t Capacity> class List {
public:
  using value_type = T;

  static constexpr std::size_t capacity() { return Capacity; }
  std::size_t size() const {
    std::uint32_t length = 0;
    std::memcpy(&length, length_, sizeof length);
    return length < Capacity ? length : Capacity;
  }
  bool empty() const { return size() == 0; }

  T *data() { return items_; }
  const T *data() const { return items_; }
  T *begin() { return items_; }
  const T *begin() const { return items_; }
  T *end() { return items_ + size(); }
  const T *end() const { return items_ + size(); }
  T &operator[](std::size_t index) { return items_[index]; }
  const T &operator[](std::size_t index) const { return items_[index]; }
  T &front() { return items_[0]; }
  const T &front() const { return items_[0]; }
  T &back() { return items_[size() - 1]; }
  const T &back() const { return items_[size() - 1]; }

  /// Elements that it gains hold older values, so write them.
  void resize(std::size_t size) {
    if (size > Capacity)
      throw std::length_error("a field that holds up to " + std::to_string(Capacity) + " was given " +
                              std::to_string(size));
    const auto length = static_cast<std::uint32_t>(size);
    std::memcpy(length_, &length, sizeof length);
  }
  void clear() { resize(0); }
  void push_back(const T &item) {
    resize(size() + 1);
    back() = item;
  }
  template <class Iterator> void assign(Iterator first, Iterator last) {
    resize(static_cast<std::size_t>(std::distance(first, last)));
    for (T &item : *this) item = *first++;
  }
  List &operator=(std::initializer_list<T> items) {
    assign(items.begin(), items.end());
    return *this;
  }

private:
  // As bytes, since the next field may begin right after the elements.
  unsigned char length_[4];
  T items_[Capacity];
};

/// A field of up to `Capacity` bytes of UTF-8, with no zero at its end.
template <std::size_t Capacity> class String : public List<char, Capacity> {
public:
  String &operator=(std::string_view text) {
    this->assign(text.begin(), text.end());
    return *this;
  }
  std::string_view view() const { return {this->data(), this->size()}; }
  operator std::string_view() const { return view(); }

  friend bool operator==(const String &a, std::string_view b) { return a.view() == b; }
  friend bool operator!=(const String &a, std::string_view b) { return a.view() != b; }
  template <class Traits>
  friend std::basic_ostream<char, Traits> &operator<<(std::basic_ostream<char, Traits> &out, const String &text) {
    return out << text.view();
  }
};

/// A string in an array or a list.
template <std::size_t Capacity> struct alignas(4) StringItem : String<Capacity> {
  StringItem() = default;
  template <class Text, class = std::enable_if_t<std::is_convertible_v<const Text &, std::string_view>>>
  StringItem(const Text &text) : String<Capacity>() {
    String<Capacity>::operator=(std::string_view(text));
  }
};

namespace detail {

/// The library writes to it, so a copy would be left behind.
struct Pinned {
  Pinned() = default;
  Pinned(const Pinned &) = delete;
  Pinned &operator=(const Pinned &) = delete;
};

inline thread_local stmNode_t creating = nullptr;

} // namespace detail

template <class T> class Input : detail::Pinned {
public:
  /// In place, and good until the node's frame ends. All zero without `hasData()`.
  const T &data() const { return *static_cast<const T *>(view_.data); }
  bool hasData() const { return view_.hasData; }
  /// The node has not been given this value before.
  bool isFresh() const { return view_.isFresh; }
  /// How long before this frame's planned start the value's own frame was planned. INT64_MAX without `hasData()`.
  std::int64_t ageNs() const { return view_.ageNs; }
  /// Moves on to the next value of a queue from another epoch, if one is waiting.
  bool next() { return stmNextValue(view_.port); }

private:
  stmInput_t view_{};
};

template <class T> class Output : detail::Pinned {
public:
  /// In place. It holds some older value, so write every field. It is sent when the node's frame ends.
  T &data() { return *static_cast<T *>(view_.data); }
  /// Sends nothing in this frame.
  void skip() { view_.skip = true; }

private:
  stmOutput_t view_{};
};

/// What a pass is told.
class Info {
public:
  explicit Info(const stmInfo_t *info)
      : epochIterations(info->epochIterations), scheduleId(info->scheduleId), hyperepoch(info->hyperepoch),
        info_(info) {}

  /// The number of this frame of the node's epoch, from 0 at each start of the schedule.
  const std::uint64_t epochIterations;
  const std::uint16_t scheduleId;
  const char *const hyperepoch;

  /// The planned start of this frame of the node's epoch, since the schedule started.
  std::int64_t releaseNs() const { return info_->releaseNs; }
  /// Reads the clock: from the planned release of the hyperepoch's frame until now.
  std::int64_t sinceReleaseNs() const { return stmSinceReleaseNs(info_); }
  /// The planned start of this frame, in nanoseconds since 1970. A replay gives the recorded one.
  std::int64_t timeOfDayNs() const { return stmTimeOfDayNs(info_); }

private:
  const stmInfo_t *info_;
};

namespace detail {
struct Access;

/// No exception may pass through the library.
template <class Body> void guard(stmNode_t node, Body &&body) {
  try {
    body();
  } catch (const std::exception &error) {
    stmNodeFail(node, error.what());
  } catch (const char *text) {
    stmNodeFail(node, text);
  } catch (const std::string &text) {
    stmNodeFail(node, text.c_str());
  } catch (...) {
    stmNodeFail(node, "an exception that is no std::exception");
  }
}
} // namespace detail

/// The base of every generated node type. A node is destroyed when the run ends, however it does.
class Node {
  stmNode_t handle_;

public:
  Node(const Node &) = delete;
  Node &operator=(const Node &) = delete;
  virtual ~Node() = default;

  /// The instance's.
  const std::string name;

  /// After the inputs are taken, and before the outputs are sent.
  virtual void SETUP(const Info & /*info*/) {}
  virtual void TEARDOWN(const Info & /*info*/) {}

  /// Only in the constructor. `callback` is called once when `after` has gone by since this node's last frame ended,
  /// and the next frame arms it again. It runs on another thread than the passes, and must leave the ports alone.
  template <class Rep, class Period>
  void onStall(std::chrono::duration<Rep, Period> after, std::function<void()> callback) {
    stalls_.push_back({handle_, std::move(callback)});
    const auto call = [](void *stall) {
      detail::guard(static_cast<Stall *>(stall)->node, static_cast<Stall *>(stall)->callback);
    };
    stmNodeOnStall(handle_, std::chrono::duration_cast<std::chrono::nanoseconds>(after).count(), call, &stalls_.back());
  }

  /// Ends the whole run cleanly, at a frame boundary.
  void exitScheduler() { stmNodeExitScheduler(handle_); }

protected:
  Node() : handle_(std::exchange(detail::creating, nullptr)), name(nameOf(handle_)) {}

private:
  friend detail::Access;

  struct Stall {
    stmNode_t node;
    std::function<void()> callback;
  };
  std::list<Stall> stalls_;

  static const char *nameOf(stmNode_t node) {
    if (!node) throw std::logic_error("only stm::run makes a node (test it with simulate)");
    return stmNodeName(node);
  }
};

namespace detail {

template <class T, class = void> inline constexpr bool hasSetUp = true;
template <class T>
inline constexpr bool hasSetUp<T, std::void_t<decltype(&T::SETUP)>> =
    !std::is_same_v<decltype(&T::SETUP), decltype(&Node::SETUP)>;
template <class T, class = void> inline constexpr bool hasTearDown = true;
template <class T>
inline constexpr bool hasTearDown<T, std::void_t<decltype(&T::TEARDOWN)>> =
    !std::is_same_v<decltype(&T::TEARDOWN), decltype(&Node::TEARDOWN)>;

/// For generated code.
struct Access {
  static stmNode_t handleOf(const Node *node) { return node->handle_; }

  template <class Base, void (Base::*Pass)(const Info &)> static void bindPass(Base *node, const char *name) {
    const auto call = [](void *self, const stmInfo_t *info) {
      guard(info->node, [&] { (static_cast<Base *>(self)->*Pass)(Info(info)); });
    };
    stmBindPass(handleOf(node), name, call, node);
  }

  template <class T> static T parameter(const Node *node, const char *name) {
    if constexpr (std::is_arithmetic_v<T>) {
      return static_cast<T>(stmGetNumbers(handleOf(node), name).items[0]);
    } else if constexpr (std::is_same_v<T, std::string>) {
      return stmGetStrings(handleOf(node), name).items[0];
    } else if constexpr (std::is_same_v<T, std::vector<double>>) {
      const stmNumbers_t list = stmGetNumbers(handleOf(node), name);
      return T(list.items, list.items + list.length);
    } else {
      const stmStrings_t list = stmGetStrings(handleOf(node), name);
      return T(list.items, list.items + list.length);
    }
  }

  /// These keep the room that a string or a list has.
  template <class T> static void update(const Node *node, const char *name, T &value) {
    value = parameter<T>(node, name);
  }
  static void update(const Node *node, const char *name, std::string &value) {
    value.assign(stmGetStrings(handleOf(node), name).items[0]);
  }
  static void update(const Node *node, const char *name, std::vector<double> &value) {
    const stmNumbers_t list = stmGetNumbers(handleOf(node), name);
    value.assign(list.items, list.items + list.length);
  }

  template <class Base, void (Base::*Refresh)()> static void bindParameters(Base *node) {
    const auto call = [](void *self) {
      guard(handleOf(static_cast<Base *>(self)), [&] { (static_cast<Base *>(self)->*Refresh)(); });
    };
    stmBindParameters(handleOf(node), call, node);
  }

  template <class T> static void create(stmNode_t handle, const void * /*userdata*/) {
    guard(handle, [&] {
      creating = handle;
      Node *node = new T();
      stmBindCleanUp(
          handle, [](void *self) { delete static_cast<Node *>(self); }, node);
      if (hasSetUp<T>) bindPass<Node, &Node::SETUP>(node, "SETUP");
      if (hasTearDown<T>) bindPass<Node, &Node::TEARDOWN>(node, "TEARDOWN");
    });
  }
};

} // namespace detail

/// Runs this program's client, whose instances are of these classes. Returns an exit status, as stmRunNodes does.
template <class... Nodes> int run() {
  static_assert(sizeof...(Nodes) > 0 && (std::is_base_of_v<Node, Nodes> && ...),
                "stm::run takes classes that are derived from generated node types");
  const stmNodeType_t types[] = {Nodes::stmDescribe(&detail::Access::create<Nodes>)...};
  return stmRunNodes(types, sizeof...(Nodes));
}

} // namespace stm

#endif
