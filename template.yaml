AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: preictal, seizure prediction from EEG. Research software, not a medical device.

Parameters:
  Namespace:
    Type: String
    Default: preictal
    AllowedPattern: "[a-z][a-z0-9]{1,15}"
    Description: The prefix of IoT rules, topics and training jobs. Each stack in a region needs a different one.
  OperatorEmail:
    Type: String
    Default: ""
    AllowedPattern: '([^@\s]+@[^@\s]+)?'
    Description: The email address to notify of dead letters, slow alerts and failed jobs. It must confirm its subscription.
  EscalateAfterSeconds:
    Type: Number
    Default: 120
    MinValue: 1
    MaxValue: 900
    Description: How long an alert waits for an answer before the next tier of contacts is paged.
  OfflineAfterSeconds:
    Type: Number
    Default: 200
    MinValue: 1
    Description: How long a device may send no heartbeat before it counts as offline. The check runs each minute.
  TrainingBackend:
    Type: String
    Default: sagemaker
    AllowedValues: [sagemaker, worker]
    Description: Where models train. With worker, run `preictal worker` on a machine of your own.
  TrainingImage:
    Type: String
    Default: ""
    Description: The URI of the SageMaker training image. Empty means AWS's PyTorch CPU image for the region.
  TrainingInstance:
    Type: String
    Default: ml.m5.large
    Description: The SageMaker instance type for training jobs.
  TrainingLimit:
    Type: Number
    Default: 2
    MinValue: 1
    MaxValue: 500
    Description: How many training jobs may run at once across the fleet.
  AlertsConcurrency:
    Type: Number
    Default: 0
    AllowedValues: [0, 200, 500, 1000]
    Description: Lambda concurrency reserved for alerts. Leave it 0 until the account's quota is 1,000 or more.
  RequestsPerSecond:
    Type: Number
    Default: 100
    MinValue: 1
    Description: The rate limit, applied separately to the API, the console's files and the alert links.

Conditions:
  HasOperatorEmail: !Not [!Equals [!Ref OperatorEmail, ""]]
  ReservesForAlerts: !Not [!Equals [!Ref AlertsConcurrency, 0]]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [arm64]
    # infra/build/Makefile takes each function's files from the checkout. SAM itself copies only infra/build.
    CodeUri: .
    Environment:
      # Operator commands read these too, from the function that the SettingsFunction output names.
      Variables:
        ORT_DISABLE_TELEMETRY: "1"
        POWERTOOLS_METRICS_NAMESPACE: !Ref Namespace
        PREICTAL_NAMESPACE: !Ref Namespace
        PREICTAL_TABLE: !Ref Table
        PREICTAL_BUCKET: !Ref Bucket
        PREICTAL_ALARMS_QUEUE: !Ref AlarmsQueue
        PREICTAL_STATUS_QUEUE: !Ref StatusQueue
        PREICTAL_LIVE_QUEUE: !Ref LiveQueue
        PREICTAL_FEATURES_QUEUE: !Ref FeaturesQueue
        PREICTAL_ALERTS_QUEUE: !Ref AlertsQueue
        PREICTAL_DELIVERIES_QUEUE: !Ref DeliveriesQueue
        PREICTAL_JOBS_QUEUE: !Ref JobsQueue
        PREICTAL_TRAINING_QUEUE: !Ref TrainingQueue
        PREICTAL_RECORDS_QUEUE: !Ref RecordsQueue
        PREICTAL_DEAD_LETTERS_QUEUE: !Ref DeadLettersQueue
        PREICTAL_ALERT_DEAD_LETTERS_QUEUE: !Ref AlertDeadLettersQueue
        PREICTAL_SIGNING_KEY: !Ref SigningKey
        PREICTAL_LINK_KEY: !Ref LinkKey
        PREICTAL_NOTICE_KEY: !Ref NoticeKey
        PREICTAL_OPERATOR_TOPIC: !Ref OperatorTopic
        PREICTAL_DEVICE_POLICY: !Ref DevicePolicy
        PREICTAL_PUBLIC_URL: !GetAtt HttpApi.ApiEndpoint
        PREICTAL_USER_POOL: !Ref UserPool
        PREICTAL_USER_POOL_CLIENT: !Ref UserPoolClient
        PREICTAL_ESCALATE_AFTER_S: !Ref EscalateAfterSeconds
        PREICTAL_OFFLINE_AFTER_S: !Ref OfflineAfterSeconds
        PREICTAL_TRAINING_BACKEND: !Ref TrainingBackend
        PREICTAL_TRAINING_ROLE: !GetAtt TrainingRole.Arn
        PREICTAL_TRAINING_IMAGE: !Ref TrainingImage
        PREICTAL_TRAINING_INSTANCE: !Ref TrainingInstance
        PREICTAL_TRAINING_LIMIT: !Ref TrainingLimit

Resources:
  # ---- Storage and keys. All of it outlives the stack. ----

  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      SSESpecification: {SSEEnabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: expires_s, Enabled: true}
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: list_pk, AttributeType: S}
        - {AttributeName: list_sk, AttributeType: S}
        - {AttributeName: due_pk, AttributeType: S}
        - {AttributeName: due_s, AttributeType: "N"}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        - IndexName: listing
          KeySchema: [{AttributeName: list_pk, KeyType: HASH}, {AttributeName: list_sk, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
        - IndexName: due
          KeySchema: [{AttributeName: due_pk, KeyType: HASH}, {AttributeName: due_s, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}

  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      VersioningConfiguration: {Status: Enabled}
      LifecycleConfiguration:
        Rules:
          - Id: old-versions
            Status: Enabled
            NoncurrentVersionExpiration: {NoncurrentDays: 30}
            ExpiredObjectDeleteMarker: true
            AbortIncompleteMultipartUpload: {DaysAfterInitiation: 1}
          - {Id: exports, Status: Enabled, Prefix: exports/, ExpirationInDays: 7}
          - {Id: jobs, Status: Enabled, Prefix: jobs/, ExpirationInDays: 30}

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt Bucket.Arn, !Sub "${Bucket.Arn}/*"]
            Condition: {Bool: {aws:SecureTransport: "false"}}

  SigningKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Signs model bundles
      KeySpec: ECC_NIST_P256
      KeyUsage: SIGN_VERIFY
      KeyPolicy:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
            Action: kms:*
            Resource: "*"

  LinkKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Signs the links in alerts
      KeySpec: HMAC_256
      KeyUsage: GENERATE_VERIFY_MAC
      KeyPolicy:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
            Action: kms:*
            Resource: "*"

  NoticeKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Encrypts SNS topics and their failed deliveries
      EnableKeyRotation: true
      KeyPolicy:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
            Action: kms:*
            Resource: "*"
          - Effect: Allow
            Principal: {Service: [cloudwatch.amazonaws.com, sns.amazonaws.com]}
            Action: [kms:GenerateDataKey*, kms:Decrypt]
            Resource: "*"

  # ---- Queues. A function that catches a failure shortens the message's visibility timeout, to retry sooner. ----

  AlarmsQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 30
      RedrivePolicy: {deadLetterTargetArn: !GetAtt AlertDeadLettersQueue.Arn, maxReceiveCount: 100}

  AlertsQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 30
      RedrivePolicy: {deadLetterTargetArn: !GetAtt AlertDeadLettersQueue.Arn, maxReceiveCount: 100}

  StatusQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 120
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 12}

  LiveQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 60
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 100}

  FeaturesQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 360
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 20}

  DeliveriesQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      # SNS's guide asks for a customer key on an encrypted dead-letter queue.
      KmsMasterKeyId: !Ref NoticeKey
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 120
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 12}

  JobsQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 720
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 12}

  TrainingQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 300
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 3}

  RecordsQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 1000
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLettersQueue.Arn, maxReceiveCount: 12}

  DeadLettersQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  AlertDeadLettersQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  DeliveriesQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref DeliveriesQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: sns.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt DeliveriesQueue.Arn
            Condition:
              ArnLike:
                aws:SourceArn: !Sub arn:${AWS::Partition}:sns:${AWS::Region}:${AWS::AccountId}:${Namespace}-contact-*

  # ---- Devices ----

  DevicePolicy:
    Type: AWS::IoT::Policy
    # Certificates are attached to it outside the stack, and IoT Core refuses to delete a policy in use.
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: iot:Connect
            Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:client/${!iot:Connection.Thing.ThingName}
            Condition: {Bool: {iot:Connection.Thing.IsAttached: "true"}}
          - Effect: Allow
            Action: iot:Publish
            Resource:
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/$aws/rules/${Namespace}_alarms/${Namespace}/${!iot:Connection.Thing.ThingName}/alarms
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/$aws/rules/${Namespace}_status/${Namespace}/${!iot:Connection.Thing.ThingName}/status
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/$aws/rules/${Namespace}_live/${Namespace}/${!iot:Connection.Thing.ThingName}/live
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/$aws/rules/${Namespace}_features/${Namespace}/${!iot:Connection.Thing.ThingName}/features
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/$aws/things/${!iot:Connection.Thing.ThingName}/shadow/get
          - Effect: Allow
            Action: iot:Subscribe
            Resource:
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topicfilter/${Namespace}/${!iot:Connection.Thing.ThingName}/down
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topicfilter/$aws/things/${!iot:Connection.Thing.ThingName}/shadow/*
          - Effect: Allow
            Action: iot:Receive
            Resource:
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/${Namespace}/${!iot:Connection.Thing.ThingName}/down
              - !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/$aws/things/${!iot:Connection.Thing.ThingName}/shadow/*

  AlarmsRule:
    Type: AWS::IoT::TopicRule
    Properties:
      RuleName: !Sub ${Namespace}_alarms
      TopicRulePayload:
        AwsIotSqlVersion: "2016-03-23"
        Sql: !Sub >-
          SELECT 'alarms' AS lane, clientid() AS device, principal() AS certificate,
          timestamp() AS received_ms, encode(*, 'base64') AS payload FROM '${Namespace}/+/alarms'
        Actions:
          - Sqs: {QueueUrl: !Ref AlarmsQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}
        ErrorAction:
          Sqs: {QueueUrl: !Ref AlertDeadLettersQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}

  StatusRule:
    Type: AWS::IoT::TopicRule
    Properties:
      RuleName: !Sub ${Namespace}_status
      TopicRulePayload:
        AwsIotSqlVersion: "2016-03-23"
        Sql: !Sub >-
          SELECT 'status' AS lane, clientid() AS device, principal() AS certificate,
          timestamp() AS received_ms, encode(*, 'base64') AS payload FROM '${Namespace}/+/status'
        Actions:
          - Sqs: {QueueUrl: !Ref StatusQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}
        ErrorAction:
          Sqs: {QueueUrl: !Ref DeadLettersQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}

  LiveRule:
    Type: AWS::IoT::TopicRule
    Properties:
      RuleName: !Sub ${Namespace}_live
      TopicRulePayload:
        AwsIotSqlVersion: "2016-03-23"
        Sql: !Sub >-
          SELECT 'live' AS lane, clientid() AS device, principal() AS certificate,
          timestamp() AS received_ms, encode(*, 'base64') AS payload FROM '${Namespace}/+/live'
        Actions:
          - Sqs: {QueueUrl: !Ref LiveQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}
        ErrorAction:
          Sqs: {QueueUrl: !Ref DeadLettersQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}

  FeaturesRule:
    Type: AWS::IoT::TopicRule
    Properties:
      RuleName: !Sub ${Namespace}_features
      TopicRulePayload:
        AwsIotSqlVersion: "2016-03-23"
        Sql: !Sub >-
          SELECT 'features' AS lane, clientid() AS device, principal() AS certificate,
          timestamp() AS received_ms, encode(*, 'base64') AS payload FROM '${Namespace}/+/features'
        Actions:
          - Sqs: {QueueUrl: !Ref FeaturesQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}
        ErrorAction:
          Sqs: {QueueUrl: !Ref DeadLettersQueue, RoleArn: !GetAtt RuleRole.Arn, UseBase64: false}

  RuleRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: iot.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: rules
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt AlarmsQueue.Arn
                  - !GetAtt StatusQueue.Arn
                  - !GetAtt LiveQueue.Arn
                  - !GetAtt FeaturesQueue.Arn
                  - !GetAtt DeadLettersQueue.Arn
                  - !GetAtt AlertDeadLettersQueue.Arn

  # ---- Functions, each with its own log and role ----
  # A timer is a delayed message to the function's own queue. Without RecursiveLoop, Lambda drops the 17th
  # message in such a chain. A scheduled run is never retried, since the next one finds the same work still due.

  AlertsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Turns alarms into alerts, notifies contacts, and escalates until someone answers
      Handler: functions.handlers.alerts.handler
      Timeout: 25
      MemorySize: 1024
      Role: !GetAtt AlertsRole.Arn
      LoggingConfig: {LogGroup: !Ref AlertsLogs}
      ReservedConcurrentExecutions: !If [ReservesForAlerts, !Ref AlertsConcurrency, !Ref AWS::NoValue]
      RecursiveLoop: Allow
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60}
      Events:
        Alarms:
          Type: SQS
          Properties:
            Queue: !GetAtt AlarmsQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
        Alerts:
          Type: SQS
          Properties:
            Queue: !GetAtt AlertsQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 100}
        Deliveries:
          Type: SQS
          Properties:
            Queue: !GetAtt DeliveriesQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 2}
        Tick:
          Type: Schedule
          Properties: {Schedule: rate(1 minute)}

  AlertsLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  AlertsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: alerts
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt AlertsLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource:
                  - !GetAtt AlarmsQueue.Arn
                  - !GetAtt AlertsQueue.Arn
                  - !GetAtt DeliveriesQueue.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt AlertsQueue.Arn
                  - !GetAtt AlertDeadLettersQueue.Arn
                  - !GetAtt DeadLettersQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:Query]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [dynamodb:Query]
                Resource: !Sub ${Table.Arn}/index/due
              - Effect: Allow
                Action: [s3:PutObject]
                Resource: !Sub ${Bucket.Arn}/clips/*
              - Effect: Allow
                Action: [iot:UpdateThingShadow]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:thing/*
              - Effect: Allow
                Action: [sns:Publish]
                Resource:
                  - !Sub arn:${AWS::Partition}:sns:${AWS::Region}:${AWS::AccountId}:${Namespace}-contact-*
                  - !Ref OperatorTopic
              - Effect: Allow
                Action: [kms:GenerateDataKey*, kms:Decrypt]
                Resource: !GetAtt NoticeKey.Arn
              - Effect: Allow
                Action: [kms:GenerateMac]
                Resource: !GetAtt LinkKey.Arn
              - Effect: Allow
                Action: [iot:DescribeEndpoint]
                Resource: "*"
              - Effect: Allow
                Action: [iot:Publish]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/${Namespace}/*/down
              - Effect: Allow
                Action: [sns:ListSubscriptionsByTopic]
                Resource: !Sub arn:${AWS::Partition}:sns:${AWS::Region}:${AWS::AccountId}:${Namespace}-contact-*

  IngestFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Stores feature batches by patient and day
      Handler: functions.handlers.ingest.handler
      Timeout: 60
      MemorySize: 512
      Role: !GetAtt IngestRole.Arn
      LoggingConfig: {LogGroup: !Ref IngestLogs}
      Events:
        Features:
          Type: SQS
          Properties:
            Queue: !GetAtt FeaturesQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 150}

  IngestLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  IngestRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: ingest
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt IngestLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt FeaturesQueue.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource: !GetAtt DeadLettersQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [s3:PutObject]
                Resource:
                  - !Sub ${Bucket.Arn}/features/*
                  - !Sub ${Bucket.Arn}/risks/*

  StatusFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Records heartbeats, and answers devices' requests for models
      Handler: functions.handlers.status.handler
      Timeout: 20
      MemorySize: 512
      Role: !GetAtt StatusRole.Arn
      LoggingConfig: {LogGroup: !Ref StatusLogs}
      Events:
        Status:
          Type: SQS
          Properties:
            Queue: !GetAtt StatusQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 200}

  StatusLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  StatusRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: status
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt StatusLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt StatusQueue.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt AlertsQueue.Arn
                  - !GetAtt DeadLettersQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [s3:GetObject]
                Resource: !Sub ${Bucket.Arn}/models/*
              - Effect: Allow
                Action: [s3:PutObject]
                Resource: !Sub ${Bucket.Arn}/clips/*
              - Effect: Allow
                Action: [iot:DescribeEndpoint]
                Resource: "*"
              - Effect: Allow
                Action: [iot:Publish]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/${Namespace}/*/down
              - Effect: Allow
                Action: [iot:UpdateThingShadow]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:thing/*
              - Effect: Allow
                Action: [iot:UpdateCertificate]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:cert/*

  WatchFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Finds offline devices, and advances rollouts
      Handler: functions.handlers.watch.handler
      Timeout: 55
      # This size gives one full vCPU, which determines how many offline devices one run can handle.
      MemorySize: 1769
      Role: !GetAtt WatchRole.Arn
      LoggingConfig: {LogGroup: !Ref WatchLogs}
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60}
      Events:
        Tick:
          Type: Schedule
          Properties: {Schedule: rate(1 minute)}

  WatchLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  WatchRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: watch
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt WatchLogs.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource: !GetAtt AlertsQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:Query]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [dynamodb:Query]
                Resource:
                  - !Sub ${Table.Arn}/index/due
                  - !Sub ${Table.Arn}/index/listing
              - Effect: Allow
                Action: [sns:Publish]
                Resource: !Ref OperatorTopic
              - Effect: Allow
                Action: [kms:GenerateDataKey*, kms:Decrypt]
                Resource: !GetAtt NoticeKey.Arn
              - Effect: Allow
                Action: [iot:DescribeEndpoint]
                Resource: "*"
              - Effect: Allow
                Action: [iot:UpdateThingShadow]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:thing/*

  InferFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Runs the models that are placed in the cloud
      Handler: functions.handlers.infer.handler
      Timeout: 30
      MemorySize: 1024
      Role: !GetAtt InferRole.Arn
      LoggingConfig: {LogGroup: !Ref InferLogs}
      RecursiveLoop: Allow
      Events:
        Live:
          Type: SQS
          Properties:
            Queue: !GetAtt LiveQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 100}

  InferLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  InferRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: infer
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt InferLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt LiveQueue.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt AlertsQueue.Arn
                  - !GetAtt LiveQueue.Arn
                  - !GetAtt DeadLettersQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [s3:GetObject]
                Resource: !Sub ${Bucket.Arn}/models/*
              # Without it, S3 answers 403 for a missing model, which would look like a temporary failure.
              - Effect: Allow
                Action: [s3:ListBucket]
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [iot:DescribeEndpoint]
                Resource: "*"
              - Effect: Allow
                Action: [iot:Publish]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/${Namespace}/*/down

  JobsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Starts training jobs, and registers, gates and signs their models
      Handler: functions.handlers.jobs.handler
      Timeout: 240
      MemorySize: 1024
      Role: !GetAtt JobsRole.Arn
      LoggingConfig: {LogGroup: !Ref JobsLogs}
      RecursiveLoop: Allow
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 300}
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt JobsQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 5}
        Tick:
          Type: Schedule
          Properties: {Schedule: rate(5 minutes)}
        Finished:
          Type: EventBridgeRule
          Properties:
            Pattern:
              source: [aws.sagemaker]
              detail-type: [SageMaker Training Job State Change]
              detail:
                TrainingJobName: [{prefix: !Sub "${Namespace}-"}]
                TrainingJobStatus: [Completed, Failed, Stopped]

  JobsLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  JobsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: jobs
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt JobsLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt JobsQueue.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt JobsQueue.Arn
                  - !GetAtt TrainingQueue.Arn
                  - !GetAtt AlertsQueue.Arn
                  - !GetAtt DeadLettersQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:Query]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [dynamodb:Query]
                Resource:
                  - !Sub ${Table.Arn}/index/due
                  - !Sub ${Table.Arn}/index/listing
              - Effect: Allow
                Action: [s3:ListBucket]
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [s3:GetObject, s3:PutObject]
                Resource:
                  - !Sub ${Bucket.Arn}/jobs/*
                  - !Sub ${Bucket.Arn}/models/*
              - Effect: Allow
                Action: [s3:PutObject]
                Resource:
                  - !Sub ${Bucket.Arn}/clips/*
                  - !Sub ${Bucket.Arn}/source/*
              - Effect: Allow
                Action: [kms:Sign]
                Resource: !GetAtt SigningKey.Arn
              - Effect: Allow
                Action: [sagemaker:CreateTrainingJob, sagemaker:DescribeTrainingJob, sagemaker:StopTrainingJob]
                Resource: !Sub arn:${AWS::Partition}:sagemaker:${AWS::Region}:${AWS::AccountId}:training-job/${Namespace}-*
              - Effect: Allow
                Action: [iam:PassRole]
                Resource: !GetAtt TrainingRole.Arn
                Condition: {StringEquals: {iam:PassedToService: sagemaker.amazonaws.com}}
              - Effect: Allow
                Action: [iot:DescribeEndpoint]
                Resource: "*"
              - Effect: Allow
                Action: [iot:Publish]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/${Namespace}/*/down
              - Effect: Allow
                Action: [iot:UpdateThingShadow]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:thing/*

  RecordsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Exports, erases and compacts a patient's data
      Handler: functions.handlers.records.handler
      Timeout: 900
      MemorySize: 1024
      Role: !GetAtt RecordsRole.Arn
      LoggingConfig: {LogGroup: !Ref RecordsLogs}
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 3600}
      Events:
        Records:
          Type: SQS
          Properties:
            Queue: !GetAtt RecordsQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 25}
        Tick:
          Type: Schedule
          Properties: {Schedule: rate(1 hour)}

  RecordsLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  RecordsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: records
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt RecordsLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt RecordsQueue.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt RecordsQueue.Arn
                  - !GetAtt DeadLettersQueue.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:PutItem
                  - dynamodb:DeleteItem
                  - dynamodb:Query
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [dynamodb:Query]
                Resource:
                  - !Sub ${Table.Arn}/index/due
                  - !Sub ${Table.Arn}/index/listing
              - Effect: Allow
                Action: [s3:ListBucket, s3:ListBucketVersions]
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [s3:GetObject, s3:DeleteObject, s3:DeleteObjectVersion]
                Resource:
                  - !Sub ${Bucket.Arn}/features/*
                  - !Sub ${Bucket.Arn}/risks/*
                  - !Sub ${Bucket.Arn}/models/*
                  - !Sub ${Bucket.Arn}/jobs/*
                  - !Sub ${Bucket.Arn}/clips/*
                  - !Sub ${Bucket.Arn}/exports/*
              - Effect: Allow
                Action: [s3:PutObject]
                Resource:
                  - !Sub ${Bucket.Arn}/features/*
                  - !Sub ${Bucket.Arn}/risks/*
              - Effect: Allow
                Action: [s3:PutObject, s3:AbortMultipartUpload]
                Resource: !Sub ${Bucket.Arn}/exports/*
              - Effect: Allow
                Action: [sns:DeleteTopic]
                Resource: !Sub arn:${AWS::Partition}:sns:${AWS::Region}:${AWS::AccountId}:${Namespace}-contact-*
              - Effect: Allow
                Action: [iot:DescribeEndpoint]
                Resource: "*"
              - Effect: Allow
                Action: [iot:UpdateThingShadow]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:thing/*

  LinksFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Serves the page that the link in an alert opens
      Handler: functions.handlers.links.handler
      Timeout: 15
      MemorySize: 512
      Role: !GetAtt LinksRole.Arn
      LoggingConfig: {LogGroup: !Ref LinksLogs}

  LinksLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  LinksRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: links
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt LinksLogs.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource: !GetAtt AlertsQueue.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [kms:GenerateMac]
                Resource: !GetAtt LinkKey.Arn

  ConsoleFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: Serves the web console's files, and signs users in
      Handler: functions.handlers.console.handler
      Timeout: 15
      MemorySize: 256
      Role: !GetAtt ConsoleRole.Arn
      LoggingConfig: {LogGroup: !Ref ConsoleLogs}

  ConsoleLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  ConsoleRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: console
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt ConsoleLogs.Arn

  ApiFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ProjectRootDirectory: infra/build
    Properties:
      Description: The HTTP API
      Handler: functions.handlers.api.handler
      Timeout: 29
      MemorySize: 1024
      Role: !GetAtt ApiRole.Arn
      LoggingConfig: {LogGroup: !Ref ApiLogs}

  ApiLogs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {RetentionInDays: 30}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: api
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt ApiLogs.Arn
              - Effect: Allow
                Action: [sqs:SendMessage]
                Resource:
                  - !GetAtt AlertsQueue.Arn
                  - !GetAtt JobsQueue.Arn
                  - !GetAtt RecordsQueue.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:PutItem
                  - dynamodb:UpdateItem
                  - dynamodb:DeleteItem
                  - dynamodb:Query
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [dynamodb:Query]
                Resource: !Sub ${Table.Arn}/index/listing
              - Effect: Allow
                Action: [s3:ListBucket]
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [s3:GetObject]
                Resource:
                  - !Sub ${Bucket.Arn}/models/*
                  - !Sub ${Bucket.Arn}/clips/*
                  - !Sub ${Bucket.Arn}/exports/*
              - Effect: Allow
                Action: [s3:PutObject]
                Resource: !Sub ${Bucket.Arn}/clips/*
              - Effect: Allow
                Action:
                  - sns:CreateTopic
                  - sns:DeleteTopic
                  - sns:Subscribe
                  - sns:ListSubscriptionsByTopic
                Resource: !Sub arn:${AWS::Partition}:sns:${AWS::Region}:${AWS::AccountId}:${Namespace}-contact-*
              - Effect: Allow
                Action: [kms:GetPublicKey]
                Resource: !GetAtt SigningKey.Arn
              - Effect: Allow
                Action:
                  - iot:CreateCertificateFromCsr
                  - iot:DescribeEndpoint
                  - iot:AttachThingPrincipal
                Resource: "*"
              - Effect: Allow
                Action: [iot:AttachPolicy, iot:UpdateCertificate]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:cert/*
              - Effect: Allow
                Action: [iot:CreateThing, iot:UpdateThingShadow]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:thing/*
              - Effect: Allow
                Action: [iot:Publish]
                Resource: !Sub arn:${AWS::Partition}:iot:${AWS::Region}:${AWS::AccountId}:topic/${Namespace}/*/down
              - Effect: Allow
                Action:
                  - cognito-idp:AdminCreateUser
                  - cognito-idp:AdminDeleteUser
                  - cognito-idp:AdminGetUser
                  - cognito-idp:AdminSetUserPassword
                  - cognito-idp:AdminUserGlobalSignOut
                Resource: !GetAtt UserPool.Arn

  TrainingRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: sagemaker.amazonaws.com}, Action: sts:AssumeRole}]
      Policies:
        - PolicyName: training
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [s3:ListBucket]
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [s3:GetObject]
                Resource:
                  - !Sub ${Bucket.Arn}/features/*
                  - !Sub ${Bucket.Arn}/jobs/*
                  - !Sub ${Bucket.Arn}/source/*
              - Effect: Allow
                Action: [s3:PutObject, s3:AbortMultipartUpload]
                Resource: !Sub ${Bucket.Arn}/jobs/*
              - Effect: Allow
                Action: [logs:CreateLogGroup, logs:CreateLogStream, logs:DescribeLogStreams, logs:PutLogEvents]
                Resource: !Sub arn:${AWS::Partition}:logs:${AWS::Region}:${AWS::AccountId}:log-group:/aws/sagemaker/TrainingJobs*
              - Effect: Allow
                Action: [ecr:GetAuthorizationToken]
                Resource: "*"
              - Effect: Allow
                Action: [ecr:BatchCheckLayerAvailability, ecr:BatchGetImage, ecr:GetDownloadUrlForLayer]
                Resource: !Sub arn:${AWS::Partition}:ecr:${AWS::Region}:*:repository/*

  # ---- Users and the HTTP API ----

  UserPool:
    Type: AWS::Cognito::UserPool
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      AdminCreateUserConfig: {AllowAdminCreateUserOnly: true}
      UserPoolTier: LITE
      AccountRecoverySetting: {RecoveryMechanisms: [{Name: admin_only, Priority: 1}]}
      # Otherwise a user could take someone else's address, and be granted that person's patients.
      Schema: [{Name: email, AttributeDataType: String, Required: true, Mutable: false}]
      UsernameAttributes: [email]
      UsernameConfiguration: {CaseSensitive: false}
      Policies:
        PasswordPolicy:
          MinimumLength: 12
          RequireLowercase: false
          RequireUppercase: false
          RequireNumbers: false
          RequireSymbols: false
          TemporaryPasswordValidityDays: 7

  UserPoolClient:
    Type: AWS::Cognito::UserPoolClient
    Properties:
      UserPoolId: !Ref UserPool
      ExplicitAuthFlows: [ALLOW_USER_PASSWORD_AUTH, ALLOW_REFRESH_TOKEN_AUTH]
      PreventUserExistenceErrors: ENABLED

  HttpApi:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  HttpStage:
    Type: AWS::ApiGatewayV2::Stage
    Properties:
      ApiId: !Ref HttpApi
      StageName: $default
      AutoDeploy: true
      # These limits apply to each route separately, so a flood on another route does not block the alert links.
      DefaultRouteSettings: {ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: 500}

  Authorizer:
    Type: AWS::ApiGatewayV2::Authorizer
    Properties:
      ApiId: !Ref HttpApi
      Name: cognito
      AuthorizerType: JWT
      IdentitySource: [$request.header.Authorization]
      JwtConfiguration:
        Issuer: !Sub https://cognito-idp.${AWS::Region}.${AWS::URLSuffix}/${UserPool}
        Audience: [!Ref UserPoolClient]

  ApiIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref HttpApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ApiFunction.Arn
      PayloadFormatVersion: "2.0"

  ApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ApiFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  ApiRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref HttpApi
      RouteKey: ANY /v1/{proxy+}
      Target: !Sub integrations/${ApiIntegration}
      AuthorizationType: JWT
      AuthorizerId: !Ref Authorizer

  LinksIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref HttpApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt LinksFunction.Arn
      PayloadFormatVersion: "2.0"

  LinksPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref LinksFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  LinksRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref HttpApi
      RouteKey: ANY /a/{token}
      Target: !Sub integrations/${LinksIntegration}

  ConsoleIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref HttpApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ConsoleFunction.Arn
      PayloadFormatVersion: "2.0"

  ConsolePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ConsoleFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  ConsoleRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref HttpApi
      RouteKey: $default
      Target: !Sub integrations/${ConsoleIntegration}

  # ---- CloudWatch alarms and the dashboard ----

  OperatorTopic:
    Type: AWS::SNS::Topic
    Properties:
      KmsMasterKeyId: !Ref NoticeKey

  OperatorSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasOperatorEmail
    Properties: {TopicArn: !Ref OperatorTopic, Protocol: email, Endpoint: !Ref OperatorEmail}

  AlertDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An alarm or alert could not be handled. See `preictal dead-letters list`.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt AlertDeadLettersQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A message could not be handled. See `preictal dead-letters list`.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLettersQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  AlertDelayAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An alert was sent over 30 s after its alarm reached the broker.
      Namespace: !Ref Namespace
      MetricName: AlertDelay
      Dimensions: [{Name: service, Value: preictal}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 30000
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  AlarmsWaitingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Alarms are waiting in their queue, and no function is handling them.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt AlarmsQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 60
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  StatusWaitingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Heartbeats are waiting in their queue, so healthy devices will be reported offline.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt StatusQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 90
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  LiveWaitingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Live batches are waiting in their queue, so models placed in the cloud warn late or not at all.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt LiveQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 90
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  FeaturesWaitingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Features are waiting in their queue, which drops them after four days.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt FeaturesQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 3600
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  # SQS leaves a message out of the ages above once it has been received three times. This alarm and the
  # Errors alarms cover such messages.
  StuckMessagesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A message keeps failing, and may be an alarm. Search the functions' logs for "A message failed".
      Namespace: !Ref Namespace
      MetricName: StuckMessages
      Dimensions: [{Name: service, Value: preictal}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  AlertsThrottledAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Alerts waited for Lambda concurrency. Raise the account's quota, and AlertsConcurrency.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref AlertsFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  AlertsErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The alerts function crashed or timed out. Its log says why.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref AlertsFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  InferErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The infer function crashed or timed out, so models placed in the cloud may not warn. Its log says why.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref InferFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  JobsErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The jobs function crashed or timed out. Its log says why.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref JobsFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  RecordsErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The records function crashed or timed out. Its log says why.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref RecordsFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  FailedDeliveriesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A message did not reach a contact. See `preictal contact list`.
      Namespace: !Ref Namespace
      MetricName: FailedDeliveries
      Dimensions: [{Name: service, Value: preictal}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  FailedJobsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A training job failed. See `preictal model jobs`.
      Namespace: !Ref Namespace
      MetricName: FailedJobs
      Dimensions: [{Name: service, Value: preictal}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  WatchAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The check for offline devices has stopped, is failing or cannot keep up.
      Namespace: !Ref Namespace
      MetricName: WatchRuns
      Dimensions: [{Name: service, Value: preictal}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching
      AlarmActions: [!Ref OperatorTopic]
      OKActions: [!Ref OperatorTopic]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "metric", "width": 12, "properties": {"title": "Alert delay (ms)", "region": "${AWS::Region}", "stat": "p99",
            "metrics": [["${Namespace}", "AlertDelay", "service", "preictal"]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Alerts and failures", "region": "${AWS::Region}", "stat": "Sum",
            "metrics": [["${Namespace}", "AlertsOpened", "service", "preictal"], [".", "FailedDeliveries", ".", "."],
                        [".", "DevicesGoneOffline", ".", "."], [".", "FailedJobs", ".", "."], [".", "StuckMessages", ".", "."]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Oldest waiting message (s)", "region": "${AWS::Region}", "stat": "Maximum",
            "metrics": [["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${AlarmsQueue.QueueName}"],
                        ["...", "${StatusQueue.QueueName}"], ["...", "${LiveQueue.QueueName}"], ["...", "${FeaturesQueue.QueueName}"]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum",
            "metrics": [["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${AlertDeadLettersQueue.QueueName}"],
                        ["...", "${DeadLettersQueue.QueueName}"]]}}
        ]}

Outputs:
  ConsoleUrl:
    Description: The web console. The API is under /v1.
    Value: !GetAtt HttpApi.ApiEndpoint
  UserPoolClient:
    Description: The Cognito client id that programs sign in with.
    Value: !Ref UserPoolClient
  SettingsFunction:
    Description: Operator commands read the stack's settings from this function's environment.
    Value: !Ref ApiFunction
