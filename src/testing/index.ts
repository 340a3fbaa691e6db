export {
  type Receiver,
  type ReceiverOptions,
  type RecordedRequest,
  type Reply,
  startReceiver,
} from './receiver.js';
export { waitForDelivery } from './wait-for-delivery.js';
